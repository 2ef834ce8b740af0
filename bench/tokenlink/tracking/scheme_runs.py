"""What each scheme's W&B run holds. Nothing here talks to W&B."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from tokenlink.metrics.figures import figures
from tokenlink.results import store
from tokenlink.results.leaderboard import Leaderboard
from tokenlink.results.merged import Results, Run
from tokenlink.tracking.standings import flat_line
from tokenlink_data.cache import json_digest

_SAMPLE_PACKETS = 16
_SAMPLE_COLUMNS = ["snr_db", "packet", "instant_snr_db", "sent", "received"]
_FILES = (store.CONFIG, store.MANIFEST, store.SUMMARY, store.PACKETS, store.TIMING, store.TRACE, "report.html")
_SNR_DEFINITION = "mean Es/N0 in dB"

Line = dict[str, Any]


@dataclass(frozen=True)
class SchemeRun:
    """Its `id` stands for its `curve`, which never changes. The rest follows the leaderboard.

    Attributes:
        label: The scheme's label in its `folder`; among merged folders, its `name` may be longer.
        files: The folder's, for the artifact. Only the folder's leading scheme has any.
    """

    id: str
    name: str
    label: str
    group: str
    folder: Path
    config: Line
    curve: list[Line]
    summary: Line
    tables: dict[str, list[Line]]
    files: list[Path]


class _Source(NamedTuple):
    """A folder that holds a scheme under `label`, and its summary as it is stored, before any upgrade."""

    run: Run
    label: str
    stored: Line


def scheme_runs(results: Results, board: Leaderboard) -> list[SchemeRun]:
    """Best first. A scheme that has no results yet stands only in the others' leaderboard tables."""
    lines = [flat_line(standing, board) for standing in board.standings]
    samples = list(results.samples(_SAMPLE_PACKETS))
    sample_columns = _SAMPLE_COLUMNS + list(figures(results.runs[0].summary))
    stored = [run.folder.read_json(store.SUMMARY) or run.summary for run in results.runs]
    floors = {f"sim_floor_{name}": floor for name, floor in results.sim_floor.items()}
    found: list[SchemeRun] = []
    for line in lines:
        name = line["scheme"]
        if not (curve := _curve(results, name)):
            continue
        sources = [
            _Source(run, label, summary)
            for run, summary in zip(results.runs, stored, strict=True)
            for label, merged in run.labels.items()
            if merged == name and label in summary["schemes"]
        ]
        home, label, summary = sources[0]
        folder = home.folder.path
        own_samples = [
            {column: sample.get(column) for column in sample_columns} for sample in samples if sample["scheme"] == name
        ]
        scheme_run = SchemeRun(
            id=_run_id(sources),
            name=name,
            label=label,
            group=f"{summary['setting']['corpus']}-{json_digest([summary['setting'], summary['packets_hash']])[:8]}",
            folder=folder,
            config=_config(name, results.schemes[name], home.summary, board),
            curve=curve,
            summary=line | _at_each_snr(curve, results) | floors,
            tables={"leaderboard": lines, "samples": own_samples},
            files=[] if any(other.folder == folder for other in found) else _files(folder),
        )
        found.append(scheme_run)
    return found


def _run_id(sources: list[_Source]) -> str:
    """The same results always have the same id. Runs in users' projects depend on this recipe."""
    _, label, summary = sources[0]
    fullest: dict[float, Line] = {}
    for source in sources:
        for row in (row for row in source.stored["results"] if row["scheme"] == source.label):
            if row["packets"] > fullest.get(row["snr_db"], {"packets": 0})["packets"]:
                fullest[row["snr_db"]] = row
    snrs = sorted(fullest)
    packets = max((row["packets"] for row in fullest.values()), default=0)
    facts = {"scheme": label, **summary["setting"], **summary["schemes"][label], "packets": packets, "snr": snrs}
    return json_digest([facts, [fullest[snr_db] for snr_db in snrs]])[:16]


def _config(name: str, description: Mapping[str, Any], summary: Mapping[str, Any], board: Leaderboard) -> Line:
    return {
        "scheme": name,
        **summary["setting"],
        **description,
        "packets": summary["packets"],
        "snr": board.snrs,
        "snr_definition": _SNR_DEFINITION,
        "hardware": summary["hardware"],
        "versions": summary["versions"],
    }


def _curve(results: Results, name: str) -> list[Line]:
    rows = results.rows[results.rows["scheme"] == name].drop(columns="scheme").sort_values("snr_db")
    return [{str(key): value for key, value in row.items() if pd.notna(value)} for row in rows.to_dict("records")]


def _at_each_snr(curve: list[Line], results: Results) -> Line:
    columns = [f"{measure}{suffix}" for measure in figures(results.runs[0].summary) for suffix in ("", "_pooled")]
    return {f"{column}@{row['snr_db']:g}dB": row[column] for row in curve for column in columns if column in row}


def _files(folder: Path) -> list[Path]:
    files = [folder / name for name in _FILES] + sorted(folder.glob("figures/*"))
    return [file for file in files if file.is_file()]
