"""An entry: one scheme's published results on a benchmark, in one file that holds no text."""

import json
import math
from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import Field, FiniteFloat

from tokenlink.benchmarks.versions import is_outdated
from tokenlink.config.benchmark import FORMAT, Benchmark, damaged, read_versioned
from tokenlink.metrics.figures import figures
from tokenlink.results import judge, shapes
from tokenlink.results.comparable import Publication, Run
from tokenlink.results.sample import reach_of
from tokenlink.results.store import FORMAT as SUMMARY_FORMAT
from tokenlink.results.store import KEY, RunFolder
from tokenlink.results.upgrades import upgrade
from tokenlink_data.errors import InputError

_FIRST_COLUMNS = ["snr_db", "packet", "instant_snr_db"]
_SECONDS_DECIMALS = 6
_ROUNDING = 1e-5  # by which a cosine in single precision may pass 1
# What an entry keeps of a summary, besides its own scheme's part. Means are worked out from its trials.
_SHARED_KEYS = ("versions", "hardware", "model_revisions", "measures", "measure_versions", "sim_floor", "packets_hash")
_ROW_KEYS = ("scheme", "snr_db", "packets", "seconds", "transmitter_seconds", "receiver_seconds")


class _Entry(shapes.Shape):
    benchmark: str
    benchmark_hash: str
    command: str
    training: str | None
    summary: dict[str, Any]
    columns: list[str] = Field(min_length=len(_FIRST_COLUMNS))
    trials: list[list[FiniteFloat | None]] = Field(min_length=1)


def entry_packets(benchmark: Benchmark, run: Run, label: str) -> int:
    """How many of the benchmark's packets the scheme has at every SNR of the benchmark."""
    reach = reach_of(run.scores[run.scores["scheme"] == label])
    return min(len(benchmark.text.packets), *(reach[snr_db] for snr_db in benchmark.snrs))


def entry_text(benchmark: Benchmark, run: Run, label: str, command: str, training: str | None) -> str:
    """The file of the scheme `label`. It has the packets that the `run` has at every SNR of the benchmark."""
    own = run.scores[(run.scores["scheme"] == label) & run.scores["snr_db"].isin(benchmark.snrs)]
    packets = entry_packets(benchmark, run, label)
    own = own[own["packet"] < packets].dropna(axis=1, how="all")
    summary = _narrowed(benchmark, run.summary, label, packets, set(own.columns))
    unfrozen = figures(run.summary).keys() - figures(summary).keys()
    columns = [*_FIRST_COLUMNS, *(name for name in own if name not in {"scheme", *_FIRST_COLUMNS, *unfrozen})]
    head = {
        "format": FORMAT,
        "benchmark": benchmark.name,
        "benchmark_hash": benchmark.identity(packets),
        "command": command,
        "training": training,
        "summary": summary,
        "columns": columns,
    }
    # A line for each key and each trial, so that a changed entry makes a diff that can be read.
    lines = [f"{json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in head.items()]
    trials = [json.dumps([_short(value) for value in row], separators=(",", ":")) for row in own[columns].to_numpy()]
    return "{\n" + ",\n".join(lines) + ',\n"trials": [\n' + ",\n".join(trials) + "\n]}\n"


def _short(value: float) -> float | None:
    if math.isnan(value):
        return None
    return int(value) if value == int(value) else float(value)


def _narrowed(
    benchmark: Benchmark, summary: Mapping[str, Any], label: str, packets: int, columns: set[str]
) -> dict[str, Any]:
    """The summary that the scheme would have had alone, on these packets, with the benchmark's measures."""

    def own(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
        return [row for row in rows if row["scheme"] == label and row["snr_db"] in benchmark.snrs]

    scoring = benchmark.scoring
    narrowed = {"format": SUMMARY_FORMAT} | {key: summary[key] for key in _SHARED_KEYS}
    narrowed["setting"] = scoring.setting | {"exact": summary["setting"]["exact"]}
    narrowed["measures"] = {name: summary["measures"][name] for name in scoring.measures if name in columns}
    narrowed["measure_versions"] = {name: summary["measure_versions"][name] for name in figures(narrowed)}
    narrowed["schemes"] = {label: summary["schemes"][label]}
    narrowed["packets"] = packets
    if "packet_lengths" in summary:
        narrowed["packet_lengths"] = summary["packet_lengths"][:packets]
    narrowed["own_floors"] = own(summary.get("own_floors", []))
    narrowed["results"] = [_timed(row, packets) for row in own(summary["results"])]
    return narrowed


def _timed(row: Mapping[str, Any], packets: int) -> dict[str, Any]:
    share = packets / row["packets"]
    kept = {key: row[key] for key in _ROW_KEYS if row.get(key) is not None}
    seconds = {key: round(value * share, _SECONDS_DECIMALS) for key, value in kept.items() if key.endswith("seconds")}
    return kept | seconds | {"packets": packets}


def benchmark_of(file: Path) -> str:
    """The name of the benchmark that the entry is for."""
    name = read_versioned(file).get("benchmark")
    if not isinstance(name, str):
        raise damaged(file)
    return name


def read_entry(file: Path, benchmark: Benchmark) -> Run:
    """Its summary is upgraded as a run folder's is."""
    content = read_versioned(file)
    try:
        entry = _Entry.model_validate(content)
        summary = entry.summary
        upgrade(summary)
        shapes.Summary.model_validate(summary)
        ((label, scheme),) = summary["schemes"].items()
        if {len(trial) for trial in entry.trials} != {len(set(entry.columns))}:
            raise ValueError("its trials do not fit its columns")
        scores = pd.DataFrame(entry.trials, columns=entry.columns, dtype=float)
        scores.insert(0, "scheme", label)
        scores = scores.sort_values(KEY, ignore_index=True)
    except (ValueError, KeyError, TypeError, AttributeError, ArithmeticError):
        raise damaged(file) from None
    if entry.benchmark_hash != benchmark.identity(summary["packets"]):
        raise InputError(f"{file} was made for another setting or text than {benchmark.name} has; submit it again")
    if difference := judge.difference(summary, benchmark.scoring.model_dump(), judge.ON_A_BOARD):
        raise InputError(f"{file} is not an entry of {benchmark.name}: it has {difference}")
    if fault := _fault(benchmark, summary, scores):
        raise InputError(f"{file} is damaged: {fault}; restore it")
    publication = Publication(entry.command, entry.training, is_outdated(scheme))
    return Run(RunFolder(file), summary, scores.astype({"packet": int}), benchmark=benchmark, publication=publication)


def _fault(benchmark: Benchmark, summary: Mapping[str, Any], scores: pd.DataFrame) -> str | None:
    """What no run could have given. Whether a run gave these very scores is for `verify` to find."""
    packets = summary["packets"]
    if not benchmark.packets <= packets <= len(benchmark.text.packets):
        return f"it has {packets} packets, and an entry has {benchmark.packets} to {len(benchmark.text.packets)}"
    snrs = sorted(benchmark.snrs)
    if list(zip(scores["snr_db"], scores["packet"], strict=True)) != list(product(snrs, range(packets))):
        return f"it does not hold each of its {packets} packets once at each SNR"
    timed = sorted((row["scheme"], row["snr_db"], row["packets"]) for row in summary["results"])
    if timed != list(product(summary["schemes"], snrs, [packets])):
        return "its times are not those of its trials"
    if "instant_snr_db" not in scores or scores["instant_snr_db"].isna().any():
        return "it lacks some of instant_snr_db"
    for name, figure in figures(summary).items():
        may_lack_ids = figure.of_ids and "modality" in summary["setting"]
        if may_lack_ids and name not in scores:
            continue
        may_pass_over = may_lack_ids or name in summary["measures"]
        if name not in scores or (scores[name].isna().any() and not may_pass_over):
            return f"it lacks some of {name}"
        low = -math.inf if figure.low is None else figure.low - _ROUNDING
        high = math.inf if figure.high is None else figure.high + _ROUNDING
        if not scores[name].dropna().between(low, high).all():
            return f"a value of {name} is out of its range"
    return None


def label_of(entry: Run) -> str:
    return next(iter(entry.summary["schemes"]))
