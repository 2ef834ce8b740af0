"""Writing `summary.json` at the end of a run."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from tokenlink.config.run import RunConfig
from tokenlink.results import summary
from tokenlink.results.store import CONFIG, MANIFEST, SUMMARY, RunFolder
from tokenlink_data.errors import InputError
from tokenlink_data.packets import Packet

SNR_MEANING = "mean Es/N0 in dB"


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
        "versions": summary.versions(),
        "hardware": dict(hardware),
        "model_revisions": held["model_revisions"],
        "setting": held["setting"],
        "snr_db_is": SNR_MEANING,
        "schemes": held["schemes"],
        "unfinished": _unfinished(folder, scores, list(held["schemes"]), asked, packets_of),
        "packets": count,
        "packets_hash": summary.packets_hash(packets),
        **({"packet_lengths": lengths} if uneven else {}),
        **measured,
        "results": summary.result_rows(folder, held),
    }
    folder.write_json(SUMMARY, content)


def _unfinished(
    folder: RunFolder,
    scores: pd.DataFrame,
    labels: Sequence[str],
    asked: Asked,
    packets_of: Callable[[int], Sequence[Packet]],
) -> dict[str, dict[str, Any]]:
    """The `packets` and `snrs` that each scheme was asked for, if it lacks some of those trials."""
    earlier = _earlier_summary(folder)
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
        if request is not None and not _has_all(own, request["packets"], request["snrs"]):
            unfinished[label] = request
    return unfinished


def _earlier_summary(folder: RunFolder) -> dict[str, Any]:
    try:
        return folder.read_json(SUMMARY) or {}
    except InputError:  # a damaged one is about to be replaced
        return {}


def _has_all(lines: pd.DataFrame, packets: int, snrs: Sequence[float]) -> bool:
    wanted = (lines["packet"] < packets) & lines["snr_db"].isin(snrs)
    return int(wanted.sum()) == packets * len(snrs)
