"""What figures, settings and numbers are called, so that the page, the files and the terminal agree."""

import json
from collections.abc import Iterable
from typing import Any

from tokenlink.metrics.intervals import Estimate
from tokenlink.results.leaderboard import Leaderboard, SnrNeeded
from tokenlink.results.merged import Results

MISSING = "–"

_EMBEDDERS = {"minilm": "MiniLM", "mpnet": "MPNet"}
_CORPORA = {"europarl": "Europarl", "wikitext": "WikiText-103", "sample": "Bundled sample", "text": "Own text"}
_TITLES = {
    "chrf": "chrF",
    "token_error_rate": "Token error rate",
    "word_error_rate": "Word error rate",
    "received_exactly": "Received exactly",
    "mask_ratio": "Masking ratio",
    "updates_per_token": "Updates per token",
    "lm_passes": "Model passes",
    "side_bits": "Side bits",
}


def embedder_name(label: str) -> str:
    return _EMBEDDERS.get(label, label)


def title(figure: str) -> str:
    """Of a column of `packets.jsonl`."""
    return f"SIM ({embedder_name(figure.removeprefix('sim_'))})" if figure.startswith("sim_") else _TITLES[figure]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def decibels(snrs_db: Iterable[float]) -> str:
    return ", ".join(f"{snr_db:g}" for snr_db in snrs_db) + " dB"


def option_value(value: Any) -> str:
    """As it would be typed in a config."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def assignments(options: dict[str, Any]) -> list[str]:
    return [f"{name}={option_value(value)}" for name, value in options.items()]


def interval(estimate: Estimate, signed: bool = False) -> str:
    mean = f"{estimate.mean:+z.3f}" if signed else f"{estimate.mean:z.3f}"
    return mean if estimate.ci95 is None else f"{mean} ±{estimate.ci95:.3f}"


def amount(value: float) -> str:
    """A count or a mean of counts, with a decimal only while it matters."""
    return f"{value:.0f}" if value >= 100 or float(value).is_integer() else f"{value:.1f}"


def duration(seconds: float) -> str:
    """Schemes differ by factors of 10,000 in cost, so the decimals follow the size."""
    return f"{seconds:.{1 if seconds >= 10 else 2 if seconds >= 0.1 else 3 if seconds >= 0.01 else 4}f}"


def percentage(share: float) -> str:
    """Only none is 0% and only all is 100%."""
    return "<1%" if 0 < share < 0.01 else ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def snr_reached(needed: SnrNeeded) -> str:
    bounds = {"below": "≤", "above": ">"}
    return f"{needed.snr_db:z.1f}" if needed.side == "at" else f"{bounds[needed.side]}{needed.snr_db:g}"


def headline(results: Results) -> str:
    setting = results.setting
    channel = {"rayleigh": "Rayleigh fading", "awgn": "AWGN"}.get(setting["channel"], setting["channel"])
    return f"{_CORPORA.get(setting['corpus'], setting['corpus'])}, {setting['qam']}-QAM, {channel}"


def extent(results: Results) -> str:
    setting, packets = results.setting, counted(results.runs[0].summary["packets"], "packet")
    return f"{packets} of {setting['packet_length']} tokens, {setting['split']} split, seed {setting['seed']}"


def basis(board: Leaderboard) -> str:
    """What the leaderboard's means are taken over."""
    score = board.standings[0].score
    if not board.snrs or score is None:
        return "Not ranked: no SNR was run by every scheme, so each shows the mean of its own trials."
    intervals = "with 95% intervals" if score.packets > 1 else "too few for an interval"
    return f"Means over {decibels(board.snrs)} and {counted(score.packets, 'packet')}, {intervals}."


def floor(results: Results) -> str | None:
    floors = [f"{sim:z.3f} ({embedder_name(label)})" for label, sim in results.sim_floor.items() if sim is not None]
    return f"SIM floor, between unrelated packets: {', '.join(floors)}." if floors else None


def short_trainings(results: Results) -> dict[str, str]:
    """The weights of each scheme whose score says more about its training than about its method."""
    return {
        label: str(fact)
        for label, scheme in results.schemes.items()
        for fact in scheme["provenance"].values()
        if "short training" in str(fact)
    }
