"""`summary.json`: means and intervals, and the software and hardware that made them."""

import hashlib
import math
import platform
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import pandas as pd

from tokenlink.config.run import RunConfig
from tokenlink.metrics.figures import figures
from tokenlink.results.sample import Sample, reach_of
from tokenlink.results.store import CONFIG, MANIFEST, SUMMARY, TIMING, RunFolder
from tokenlink.results.trials import Design, Mean, Trials, figure_names
from tokenlink_data.cache import json_digest
from tokenlink_data.packets import Packet

_LIBRARIES = ("tokenlink", "torch", "lightning", "transformers", "sentence-transformers", "datasets", "sionna-no-rt")
SNR_MEANING = "mean Es/N0 in dB"
#: The keys of a row that hold the total time of its trials: in all, and at each end.
TIMES = ("seconds", "transmitter_seconds", "receiver_seconds")

Times = Mapping[str, float | None]


@dataclass(frozen=True)
class Asked:
    """What a command set out to do: the first `packets` packets at each of `snrs`, for the schemes in `labels`."""

    labels: Sequence[str]
    packets: int
    snrs: Sequence[float]


def summarise(
    folder: RunFolder,
    asked: Asked,
    packets_of: Callable[[int], Sequence[Packet]],
    hardware: Mapping[str, Any],
    measured: Mapping[str, Any],
) -> None:
    """Summarise every scheme in the manifest, whether or not it has finished or has a line at all.

    `packets_of(n)` gives the corpus's first n packets, or all if it has fewer. `measured` holds the keys that need the
    embedders, such as `sim_floor`.
    """
    held = folder.read_json(MANIFEST) or {}
    scores = folder.scores()
    count = int(scores["packet"].max()) + 1 if len(scores) else asked.packets
    packets = packets_of(count)
    lengths = [len(packet.ids) for packet in packets]
    uneven = any(length != held["setting"]["packet_length"] for length in lengths)
    content = {
        "versions": versions(),
        "hardware": dict(hardware),
        "model_revisions": held["model_revisions"],
        "setting": held["setting"],
        "snr_db_is": SNR_MEANING,
        "schemes": held["schemes"],
        "unfinished": _unfinished(folder, scores, list(held["schemes"]), asked, packets_of),
        "packets": count,
        "packets_hash": _packets_hash(packets, held["setting"]),
        **({"packet_lengths": lengths} if uneven else {}),
        **measured,
        "results": result_rows(folder, held),
    }
    folder.write_json(SUMMARY, content)
    folder.remove_unused_previews()


def _unfinished(
    folder: RunFolder,
    scores: pd.DataFrame,
    labels: Sequence[str],
    asked: Asked,
    packets_of: Callable[[int], Sequence[Packet]],
) -> dict[str, dict[str, Any]]:
    """The `packets` and `snrs` that each scheme was asked for, if it lacks some of those trials."""
    earlier = folder.last_summary()
    lines_then: Counter[str] = Counter()
    for row in earlier.get("results", []):
        lines_then[row["scheme"]] += row["packets"]
    unfinished = {}
    for label in labels:
        own = scores[scores["scheme"] == label]
        request: dict[str, Any] | None
        if label in asked.labels:
            request = {"packets": asked.packets, "snrs": list(asked.snrs)}
        elif label in earlier.get("schemes", {}) and lines_then[label] == len(own):
            request = earlier.get("unfinished", {}).get(label)
        else:
            # Its run was cut off before any summary, so only the folder's config tells what it was asked for.
            config = RunConfig.resolve(folder.path / CONFIG)
            request = {"packets": len(packets_of(config.packets)), "snrs": config.snr}
        if request is not None and Sample(tuple(request["snrs"]), request["packets"]).shortfall(reach_of(own)):
            unfinished[label] = request
    return unfinished


def result_rows(folder: RunFolder, stored: Mapping[str, Any]) -> list[dict[str, Any]]:
    """A row for each scheme of the manifest or summary `stored`, in its order, and each SNR that the scheme has run."""
    times = _times(folder)
    every = Design(stored["setting"], figures(stored)).trials(folder.scores(), stored["schemes"])
    return [row for label, trials in every.items() for row in scheme_rows(label, trials, times)]


def _times(folder: RunFolder) -> dict[tuple[str, float], Times]:
    """By scheme and SNR. A total is None if some batch lacks its part, as those of earlier releases do for the ends."""
    totals: dict[tuple[str, float], dict[str, float]] = defaultdict(lambda: dict.fromkeys(TIMES, 0.0))
    for line in folder.lines(TIMING):
        for name in TIMES:
            totals[line["scheme"], line["snr_db"]][name] += math.nan if line.get(name) is None else line[name]
    return {
        key: {name: None if math.isnan(total) else total for name, total in own.items()} for key, own in totals.items()
    }


def scheme_rows(label: str, trials: Trials, times: Mapping[tuple[str, float], Times]) -> list[dict[str, Any]]:
    """One scheme's rows. `times` holds the `TIMES`, by scheme and SNR."""
    names = figure_names(trials.lines)
    rows = []
    for means in trials.rows(names):
        row = {"scheme": label, "snr_db": means["snr_db"], "packets": means["packets"]}
        row |= times.get((label, means["snr_db"]), dict.fromkeys(TIMES) | {"seconds": 0.0})
        for name in names:
            row |= mean_fields(name, means[name])
        rows.append(row)
    return rows


def mean_fields(key: str, mean: Mean | None) -> dict[str, float | None]:
    """The four keys under which a mean is stored."""
    plain, pooled = (mean.plain, mean.pooled) if mean else (None, None)
    return {
        key: plain.mean if plain else None,
        f"{key}_ci95": plain.ci95 if plain else None,
        f"{key}_pooled": pooled.mean if pooled else None,
        f"{key}_pooled_ci95": pooled.ci95 if pooled else None,
    }


def _packets_hash(packets: Sequence[Packet], setting: Mapping[str, Any]) -> str:
    if "modality" in setting:  # a network that gives ids may round otherwise on another processor
        return json_digest([len(packets), *(setting[key] for key in ("text_hash", "vocabulary_hash", "seed"))])
    digest = hashlib.sha256()
    for packet in packets:
        digest.update(f"{packet.ids} {packet.text}\n".encode())
    return digest.hexdigest()


def versions() -> dict[str, str]:
    return {"python": platform.python_version(), **{name: version(name) for name in _LIBRARIES}}
