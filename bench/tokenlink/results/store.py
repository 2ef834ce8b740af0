"""A run folder's files. Lines are only ever appended, and every other file is replaced in one step."""

import json
import math
import os
import re
import shlex
from array import array
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from tokenlink.config.run import RunConfig
from tokenlink.config.snr import snr_point
from tokenlink.results import shapes
from tokenlink.results.upgrades import upgrade
from tokenlink_data.cache import replacing
from tokenlink_data.errors import InputError
from tokenlink_data.files.lfs import refuse_lfs_pointer

FORMAT = 1
KEY = ["scheme", "snr_db", "packet"]
CONFIG = "config.yaml"
MANIFEST = "manifest.json"
PACKETS = "packets.jsonl"
PREVIEWS = "previews"
SUMMARY = "summary.json"
TIMING = "timing.jsonl"
TRACE = "trace.json"
_TEXT_FIELDS = {"scheme", "sent", "received", "sent_marks", "received_marks", "preview"}
_SHAPES: dict[str, type[shapes.Shape]] = {
    MANIFEST: shapes.Manifest,
    PACKETS: shapes.Line,
    SUMMARY: shapes.Summary,
    TIMING: shapes.Timing,
    TRACE: shapes.Trace,
}


class RunFolder:
    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).expanduser()

    @contextmanager
    def writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"cannot write to {self.path} ({error.strerror}); mend that, then repeat the command to go on"
            ) from None

    def read_json(self, name: str) -> dict[str, Any] | None:
        """None if there is no such file. What an earlier release wrote is upgraded here, and only here."""
        file = self.path / name
        refuse_lfs_pointer(file)
        try:
            content = json.loads(file.read_bytes())
            if (version := content["format"]) in range(1, FORMAT + 1):
                if name in (MANIFEST, SUMMARY):
                    upgrade(content)
                _SHAPES.get(name, shapes.Shape).model_validate(content)
                return content | {"format": FORMAT}
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (OSError, ValueError, KeyError, TypeError, AttributeError, ArithmeticError, RecursionError):
            raise InputError(f"{file} is damaged or is not tokenlink's; {self._remedy(name)}") from None
        raise InputError(f"{file} has format {version}, and this release reads format {FORMAT}; upgrade tokenlink")

    def last_summary(self) -> dict[str, Any]:
        """Empty if there is none, or if it is damaged: for a run, which is about to replace it."""
        try:
            return self.read_json(SUMMARY) or {}
        except InputError:
            return {}

    def read_config(self) -> RunConfig | None:
        file = self.path / CONFIG
        return RunConfig.resolve(file, {"out": str(self.path)}) if file.exists() else None

    @property
    def command(self) -> str:
        """The one that goes on with the folder's run."""
        return f"`tokenlink run --config {shlex.quote(str(self.path / CONFIG))}`"

    def _remedy(self, name: str) -> str:
        if name == SUMMARY:
            return f"{self.command} writes it again"
        return "delete it" if name == TRACE else "restore it, or use another folder"

    def write_json(self, name: str, content: dict[str, Any]) -> None:
        self.write_text(name, json.dumps({"format": FORMAT, **content}, indent=1, allow_nan=False) + "\n")

    def write_text(self, name: str, text: str) -> None:
        with self.rewriting(name) as stream:
            stream.write(text.encode())

    @contextmanager
    def rewriting(self, name: str) -> Iterator[BinaryIO]:
        """What is written takes the file's place in one step, once all of it is on the disk."""
        with self.writing(), replacing(self.path / name) as scratch, scratch.open("wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())

    def append(self, name: str, lines: Iterable[dict[str, Any]]) -> None:
        data = "".join(json.dumps(line) + "\n" for line in lines).encode()
        with self.writing(), (self.path / name).open("ab") as stream:
            stream.write(data)

    def add_previews(self, files: Mapping[str, bytes]) -> None:
        """A preview's name follows from its bytes, so one that is there already is the same."""
        for name, content in files.items():
            if not (self.path / PREVIEWS / name).exists():
                with self.writing():
                    (self.path / PREVIEWS).mkdir(exist_ok=True)
                with self.rewriting(f"{PREVIEWS}/{name}") as stream:
                    stream.write(content)

    def previews(self) -> list[Path]:
        """The files in `previews/` that a run has written."""
        return sorted(file for file in self.path.glob(f"{PREVIEWS}/*") if re.match(shapes.PREVIEW_NAME, file.name))

    def remove_unused_previews(self) -> None:
        if files := self.previews():
            named = [line["preview"] for line in self.lines() if line.get("preview")]
            used = {preview[side] for preview in named for side in ("sent", "received")}
            with self.writing():
                for file in (file for file in files if file.name not in used):
                    file.unlink()

    def lines(self, name: str = PACKETS) -> Iterator[dict[str, Any]]:
        """The whole lines of a file, one at a time."""
        return (record for _, record in self.parsed(name) if record is not None)

    def parsed(self, name: str) -> Iterator[tuple[bytes, dict[str, Any] | None]]:
        """Each line of a file, and its content; None if it is torn or damaged."""
        if not (self.path / name).exists():
            return
        refuse_lfs_pointer(self.path / name)
        with (self.path / name).open("rb") as stream:
            for line in stream:
                yield line, _record(line, _SHAPES[name])

    def has_results(self) -> bool:
        return next(self.lines(), None) is not None

    def stored_schemes(self) -> set[str]:
        """The labels that have a result."""
        return {line["scheme"] for line in self.lines()}

    def drop(self, labels: Collection[str]) -> None:
        """Remove all results of these schemes. Their rows go first, so that a summary never outlives its lines."""
        if summary := self.read_json(SUMMARY):
            summary["schemes"] = {label: kept for label, kept in summary["schemes"].items() if label not in labels}
            summary["results"] = [row for row in summary["results"] if row["scheme"] not in labels]
            self.write_json(SUMMARY, summary)
        for name in (TIMING, PACKETS):
            records = enumerate(record for _, record in self.parsed(name))
            self.remove_lines(name, {number for number, record in records if record and record["scheme"] in labels})

    def remove_lines(self, name: str, numbers: Collection[int]) -> None:
        with self.rewriting(name) as stream:
            stream.writelines(line for number, (line, _) in enumerate(self.parsed(name)) if number not in numbers)

    def scores(self) -> pd.DataFrame:
        """The numbers of `packets.jsonl`, sorted by `KEY`, with NaN for null. The text stays on disk."""
        schemes: dict[str, int] = {}
        codes = array("i")
        columns: dict[str, array[float]] = {"snr_db": array("d"), "packet": array("d")}
        for line in self.lines():
            for name in line:
                if name not in columns and name not in _TEXT_FIELDS:
                    columns[name] = array("d", [math.nan]) * len(codes)
            codes.append(schemes.setdefault(line["scheme"], len(schemes)))
            for name, values in columns.items():
                values.append(math.nan if line.get(name) is None else line[name])
        frame = pd.DataFrame({name: np.asarray(values) for name, values in columns.items()})
        frame.insert(0, "scheme", np.array(list(schemes), dtype=object)[np.asarray(codes)])
        return frame.astype({"packet": int}).drop_duplicates(KEY).sort_values(KEY, ignore_index=True)


def _record(line: bytes, shape: type[shapes.Shape]) -> dict[str, Any] | None:
    try:
        record = json.loads(line)
        numbers = shape.model_validate(record).model_extra or {}
    except (ValueError, RecursionError):
        return None
    if not line.endswith(b"\n") or any(number in (math.inf, -math.inf) for number in numbers.values()):
        return None
    return record | {"snr_db": snr_point(record["snr_db"])}
