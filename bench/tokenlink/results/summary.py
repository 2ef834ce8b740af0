"""`summary.json`: means and intervals, and the software and hardware that made them."""

import hashlib
import platform
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import torch

from tokenlink.metrics.figures import figures
from tokenlink.results.store import TIMING, RunFolder
from tokenlink.results.trials import Design, Mean, Trials, figure_names
from tokenlink_data.packets import Packet

_LIBRARIES = ("tokenlink", "torch", "lightning", "transformers", "sentence-transformers", "datasets", "sionna-no-rt")


def result_rows(folder: RunFolder, stored: Mapping[str, Any]) -> list[dict[str, Any]]:
    """A row for each scheme of the manifest or summary `stored`, in its order, and each SNR that the scheme has run."""
    seconds: dict[tuple[str, float], float] = {}
    for line in folder.lines(TIMING):
        key = line["scheme"], line["snr_db"]
        seconds[key] = seconds.get(key, 0.0) + line["seconds"]
    design = Design(stored["setting"], figures(stored))
    scores = folder.scores()
    rows = []
    for label, scheme in stored["schemes"].items():
        trials = Trials(scores[scores["scheme"] == label], design, scheme.get("poolable", False))
        rows += scheme_rows(label, trials, seconds)
    return rows


def scheme_rows(label: str, trials: Trials, seconds: Mapping[tuple[str, float], float]) -> list[dict[str, Any]]:
    """One scheme's rows. `seconds` holds the total time, by scheme and SNR."""
    counts = trials.lines["snr_db"].value_counts()
    means = {figure: trials.at_each_snr(figure) for figure in figure_names(trials.lines)}
    rows = []
    for snr_db in trials.snrs:
        row = {"scheme": label, "snr_db": snr_db, "packets": int(counts[snr_db])}
        row["seconds"] = seconds.get((label, snr_db), 0.0)
        for figure, by_snr in means.items():
            row |= mean_fields(figure, by_snr.get(snr_db))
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


def packets_hash(packets: Iterable[Packet]) -> str:
    digest = hashlib.sha256()
    for packet in packets:
        digest.update(f"{packet.ids} {packet.text}\n".encode())
    return digest.hexdigest()


def versions() -> dict[str, str]:
    return {"python": platform.python_version(), **{name: version(name) for name in _LIBRARIES}}


def hardware(device: torch.device, processes: int = 1) -> dict[str, Any]:
    return {
        "device": torch.cuda.get_device_name(device) if device.type == "cuda" else _processor(),
        "instructions": torch.backends.cpu.get_cpu_capability(),
        "threads": torch.get_num_threads(),
        "processes": processes,
        "system": f"{platform.system()} {platform.machine()}",
    }


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if line.startswith("model name")] if info.exists() else []
    return names[0].partition(":")[2].strip() if names else platform.processor() or "CPU"
