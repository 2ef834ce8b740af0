"""`summary.json`: means and intervals, and the software and hardware that made them."""

import hashlib
import math
import platform
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch

from tokenlink.channels.draws import fading_quantile
from tokenlink.metrics.intervals import Estimate, independent_estimate, outage_probability, stratified_estimate
from tokenlink.results.store import KEY, TIMING, RunFolder
from tokenlink_data.packets import Packet

_LIBRARIES = ("tokenlink", "torch", "lightning", "transformers", "sentence-transformers", "datasets", "sionna-no-rt")


def figure_names(scores: pd.DataFrame) -> list[str]:
    """The columns that are averaged."""
    return [name for name in scores.columns if name not in (*KEY, "instant_snr_db")]


def estimate(values: pd.Series, setting: dict[str, Any], snrs: Sequence[float]) -> Estimate:
    """Of one value a packet, indexed by packet, each a score at the mean SNRs `snrs` or its mean over them."""
    if setting["channel"] == "awgn":
        return independent_estimate(values.to_numpy())
    quantiles = np.array([fading_quantile(setting["seed"], packet) for packet in values.index.tolist()])
    outage = float(np.mean([outage_probability(snr_db, setting["qam"]) for snr_db in snrs]))
    return stratified_estimate(values.to_numpy(), quantiles, outage)


def result_rows(folder: RunFolder, setting: dict[str, Any], order: Sequence[str]) -> list[dict[str, Any]]:
    """A row for each scheme, in `order`, and each SNR."""
    seconds: dict[tuple[str, float], float] = {}
    for line in folder.lines(TIMING):
        key = line["scheme"], line["snr_db"]
        seconds[key] = seconds.get(key, 0.0) + line["seconds"]
    scores, rows = folder.scores(), []
    for (scheme, snr_db), group in scores.set_index("packet").groupby(["scheme", "snr_db"]):
        row = {"scheme": scheme, "snr_db": snr_db, "packets": len(group), "seconds": seconds.get((scheme, snr_db), 0.0)}
        for name in figure_names(scores):
            mean = float(group[name].mean())
            row[name] = None if math.isnan(mean) else mean
            if name.startswith("sim_") or name == "chrf":
                row[f"{name}_ci95"] = None if math.isnan(mean) else estimate(group[name], setting, [snr_db]).ci95
        rows.append(row)
    return sorted(rows, key=lambda row: (order.index(row["scheme"]), row["snr_db"]))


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
