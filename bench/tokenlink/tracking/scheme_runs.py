"""What each scheme's W&B run holds. Nothing here talks to W&B."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from tokenlink.metrics.previews import Preview
from tokenlink.results import store
from tokenlink.results.comparable import Run
from tokenlink.results.leaderboard import Leaderboard, leaderboard
from tokenlink.results.merged import Results
from tokenlink.results.summary import SNR_MEANING
from tokenlink.results.upgrades import naming_scheme, naming_setting
from tokenlink.tracking.standings import flat_lines, with_sortable_keys
from tokenlink_data.cache import json_digest

_SAMPLE_PACKETS = 16
_SAMPLE_COLUMNS = ["snr_db", "packet", "instant_snr_db", "sent", "received"]
_FILES = (store.CONFIG, store.MANIFEST, store.SUMMARY, store.PACKETS, store.TIMING, store.TRACE, "report.html")
# The keys of a line that depend on who else is on the board begin with these.
_RELATIVE = ("rank", "reference", "difference", "db_saved")

Line = dict[str, Any]


@dataclass(frozen=True)
class SchemeRun:
    """Its `id` stands for its `curve`, which never changes. The rest follows the leaderboard.

    Attributes:
        slot: Its place in its `folder`, which a run with more results takes over.
        files: The folder's, for the artifact. Only the folder's leading scheme has any.
    """

    id: str
    name: str
    slot: str
    group: str
    folder: Path
    config: Line
    curve: list[Line]
    summary: Line
    tables: dict[str, list[Line]]
    files: list[Path]
    job_type: str = "evaluate"


def scheme_runs(results: Results, board: Leaderboard) -> list[SchemeRun]:
    """In the board's order. A published entry, or a scheme without results, stands only in the others' tables."""
    lines = flat_lines(results, board)
    if results.benchmark:
        lines = [line | {"published": line["scheme"] in results.published} for line in lines]
    samples = list(results.samples(_SAMPLE_PACKETS))
    part = _part(results)
    found: list[SchemeRun] = []
    for line in lines:
        name = line["scheme"]
        if name in results.published or not (curve := _curve(results, name)):
            continue
        sources = [(run, label) for run in results.runs for label, merged in run.labels.items() if merged == name]
        ids = sorted({_run_id(run.folder.path, label) for run, label in sources})
        home, label = sources[0]
        folder = home.folder.path
        scheme_run = SchemeRun(
            id=ids[0] if len(ids) == 1 and not part else json_digest([ids, part])[:16],
            name=name,
            slot=label + part,
            group=_group(home.summary) + part,
            folder=folder,
            config=_config(name, results, home.summary, board),
            curve=curve,
            summary=_summary(line, curve, results),
            tables={"leaderboard": _without_empty_means(lines), "samples": _samples(samples, name, results)},
            files=[] if any(other.folder == folder for other in found) else _files(folder),
        )
        found.append(scheme_run)
    return found


def published_id(entry: Run) -> str:
    """It follows the entry as it was written, and so is the same for every user, folder and release."""
    written = json.loads(entry.folder.path.read_bytes())
    labels = list(written["summary"]["schemes"])
    return json_digest([labels, *(written[key] for key in ("benchmark", "benchmark_hash", "columns", "trials"))])[:16]


def published_run(entry: Run, folder: Path) -> SchemeRun:
    """All of the entry, and nothing that another board would change. W&B's files go under `folder`."""
    assert entry.publication is not None
    results = Results([entry])
    board = leaderboard(results)
    (line,) = flat_lines(results, board)
    name = line["scheme"]
    own = {key: value for key, value in line.items() if key.startswith("ranked_") or not key.startswith(_RELATIVE)}
    curve = _curve(results, name)
    making = {"command": entry.publication.command, "training": entry.publication.training}
    return SchemeRun(
        id=published_id(entry),
        name=name,
        slot=name,
        group=_group(entry.summary),
        folder=folder,
        config=_config(name, results, entry.summary, board) | making,
        curve=curve,
        summary=_summary(own | {"published": True}, curve, results),
        tables={},
        files=[],
        job_type="published",
    )


def _summary(line: Line, curve: list[Line], results: Results) -> Line:
    floors = {f"sim_floor_{name}": floor for name, floor in results.sim_floor.items()}
    return with_sortable_keys(line | _at_each_snr(curve, results) | floors)


def _part(results: Results) -> str:
    """A suffix that stands for the trials that were selected; empty if those are all."""
    selection = results.selection
    folders = [run for run in results.runs if not run.publication]
    rows = [row for run in folders for row in run.summary["results"] if row["scheme"] in run.labels]
    if all(selection.keeps(row["snr_db"], row["packets"] - 1) for row in rows):
        return ""
    return f"-part-{json_digest([results.packets, results.snrs])[:4]}"


def _run_id(folder: Path, label: str) -> str:
    """The same results always have the same id. Users' runs depend on this recipe, so it reads no upgraded key."""
    summary = json.loads((folder / store.SUMMARY).read_bytes())
    rows = [row for row in summary["results"] if row["scheme"] == label]
    facts = {
        "scheme": label,
        **naming_setting(summary["setting"]),
        **naming_scheme(summary["schemes"][label]),
        "packets": max((row["packets"] for row in rows), default=0),
        "snr": sorted(row["snr_db"] for row in rows),
    }
    return json_digest([facts, rows])[:16]


def _group(summary: Mapping[str, Any]) -> str:
    setting = naming_setting(summary["setting"])
    return f"{setting['corpus']}-{json_digest([setting, summary['packets_hash']])[:8]}"


def _config(name: str, results: Results, summary: Mapping[str, Any], board: Leaderboard) -> Line:
    on_board = (
        {"benchmark": results.benchmark.name, "published": name in results.published} if results.benchmark else {}
    )
    return {
        "scheme": name,
        **on_board,
        **summary["setting"],
        **results.schemes[name],
        "packets": results.packets,
        "snr": board.snrs,
        "snr_db_is": SNR_MEANING,
        "side_bit_allowance": board.side_bit_allowance,
        "hardware": summary["hardware"],
        "versions": summary["versions"],
    }


def _without_empty_means(lines: list[Line]) -> list[Line]:
    columns = [key for key in lines[0] if not key.startswith("mean_") or any(line[key] is not None for line in lines)]
    return [{column: line[column] for column in columns} for line in lines]


def _samples(samples: list[Line], name: str, results: Results) -> list[Line]:
    """Where there are previews, the lines that have one, with pictures as `sent` and `received`."""
    own = [sample for sample in samples if sample["scheme"] == name]
    pictured = [sample | _pictures(sample["preview"]) for sample in own if "preview" in sample]
    columns = [*_SAMPLE_COLUMNS, *results.figures]
    return [{column: sample.get(column) for column in columns} for sample in pictured or own]


def _pictures(preview: Line) -> dict[str, Preview]:
    """The masked tokens are marked on the sent one, and the received one is left clear to be judged."""
    return {
        "sent": Preview(preview["sent"], preview["sent_marks"], preview["row_length"]),
        "received": Preview(preview["received"]),
    }


def _curve(results: Results, name: str) -> list[Line]:
    rows = results.rows[results.rows["scheme"] == name].drop(columns="scheme").sort_values("snr_db")
    return [{str(key): value for key, value in row.items() if pd.notna(value)} for row in rows.to_dict("records")]


def _at_each_snr(curve: list[Line], results: Results) -> Line:
    columns = [f"{measure}{suffix}" for measure in results.figures for suffix in ("", "_pooled")]
    return {f"{column}@{row['snr_db']:g}dB": row[column] for row in curve for column in columns if column in row}


def _files(folder: Path) -> list[Path]:
    files = [folder / name for name in _FILES] + sorted(folder.glob("figures/*")) + store.RunFolder(folder).previews()
    return [file for file in files if file.is_file()]
