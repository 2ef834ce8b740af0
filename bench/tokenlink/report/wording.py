"""What settings and numbers are called, so that the page, the files and the terminal agree."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from tokenlink.channels.setting import describe_channel
from tokenlink.metrics.figures import embedder_title
from tokenlink.results.leaderboard import SnrNeeded
from tokenlink.results.merged import Results
from tokenlink.stats.intervals import Estimate

MISSING = "–"

_CORPORA = {
    "europarl": "Europarl",
    "wikitext": "WikiText-103",
    "sample": "Bundled sample",
    "text": "Own text",
    "tokens": "Token ids",
    "pictures": "Pictures",
    "files": "Own files",
}


@dataclass(frozen=True)
class Words:
    """For what was sent, on the page. The defaults suit any kind."""

    sent: str
    embeddings: str = "embeddings of the sent and the received item"
    model: str = "Model"
    other_data: str = "other data"


_WORDS = {
    "text": Words(
        "text as tokens", "sentence embeddings of the sent and the received text", "Language-model", "other text"
    ),
    "tokens": Words("tokens"),
}


def words(results: Results) -> Words:
    return _WORDS.get(results.kind) or Words(f"{results.kind} as tokens")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def decibels(snrs_db: Iterable[float]) -> str:
    return ", ".join(f"{snr_db:g}" for snr_db in snrs_db) + " dB"


def interval(estimate: Estimate, signed: bool = False, decimals: int = 3) -> str:
    """As "0.770 ±0.039", or by its ends, as "0.990 [0.951, 1.000]", where ± would leave the figure's range."""
    form = f"z.{decimals}f"
    mean = f"{estimate.mean:{'+' if signed else ''}{form}}"
    if estimate.ci95 is None:
        return mean
    centre = round(estimate.mean, decimals)
    width = max(estimate.ci95, 10**-decimals)  # no sample is exact, so none is shown as ±0.000
    estimate = replace(estimate, ci95=width)
    half = round(width, decimals)
    if estimate.scale.low <= round(centre - half, decimals) and round(centre + half, decimals) <= estimate.scale.high:
        return f"{mean} ±{half:{form}}"
    return f"{mean} [{estimate.low:{form}}, {estimate.high:{form}}]"


def duration(seconds: float) -> str:
    """Schemes differ by factors of 10,000 in cost, so the decimals follow the size."""
    return f"{seconds:.{1 if seconds >= 10 else 2 if seconds >= 0.1 else 3 if seconds >= 0.01 else 4}f}"


def snr_reached(needed: SnrNeeded) -> str:
    bounds = {"below": "≤", "above": ">"}
    return f"{needed.snr_db:z.1f}" if needed.side == "at" else f"{bounds[needed.side]}{needed.snr_db:g}"


def text_name(results: Results) -> str:
    setting = results.setting
    return f"{_CORPORA.get(setting['corpus'], setting['corpus'])}, {setting['qam']}-QAM"


def channel_label(results: Results) -> str:
    """As it was typed, with its bandwidth and what its pilots cost."""
    return ", ".join([describe_channel(results.setting).label, *_channel_costs(results)])


def _channel_costs(results: Results) -> list[str]:
    channel = describe_channel(results.setting)
    costs = []
    if channel.uses_per_token is not None:
        costs.append(f"{channel.uses_per_token:g} uses a token")
    if channel.pilot_overhead:
        costs.append(f"{100 * channel.pilot_overhead:.3g}% pilot overhead")
    return costs


def headline(results: Results) -> str:
    channel = describe_channel(results.setting)
    options = channel.label.partition(",")[2]
    name = f"{channel.title} ({options})" if options else channel.title
    setting = ", ".join([text_name(results), name, *_channel_costs(results)])
    return f"{results.benchmark.name} ({setting})" if results.benchmark else setting


def packet_size(results: Results) -> str:
    """A row or a sentence seldom fills its packet, and an item has as many tokens as it needs."""
    setting = results.setting
    if setting.get("rows") or setting.get("sentences"):
        return f"up to {setting['packet_length']} tokens"
    lengths = results.packet_lengths(range(results.packets)) if "modality" in setting else []
    if len(set(lengths)) > 1:
        return f"{min(lengths)} to {max(lengths)} tokens"
    return f"{setting['packet_length']} tokens"


def extent(results: Results, packets: int) -> str:
    setting = results.setting
    text = f"{counted(packets, 'packet')} of {packet_size(results)}"
    return f"{text}, {setting['split']} split, seed {setting['seed']}"


def floor(results: Results) -> str | None:
    floors = [f"{sim:z.3f} ({embedder_title(label)})" for label, sim in results.sim_floor.items() if sim is not None]
    return f"SIM floor, between unrelated packets: {', '.join(floors)}." if floors else None
