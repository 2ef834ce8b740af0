"""A run folder's files. Lines are only ever appended, and every other file is replaced in one step."""

import json
import logging
import math
import os
from array import array
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tokenlink.config.snr import snr_point
from tokenlink.results.upgrades import upgrade
from tokenlink_data.cache import replacing
from tokenlink_data.errors import InputError
from tokenlink_data.files.lfs import refuse_lfs_pointer

log = logging.getLogger(__name__)

FORMAT = 1
KEY = ["scheme", "snr_db", "packet"]
CONFIG = "config.yaml"
MANIFEST = "manifest.json"
PACKETS = "packets.jsonl"
SUMMARY = "summary.json"
TIMING = "timing.jsonl"
TRACE = "trace.json"
_TEXT_FIELDS = {"scheme", "sent", "received", "sent_marks", "received_marks"}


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
            version = content["format"]
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(f"{file} is damaged or is not tokenlink's; restore it, or use another folder") from None
        if version != FORMAT:
            raise InputError(f"{file} has format {version}, and this release reads format {FORMAT}; upgrade tokenlink")
        return upgrade(content) if name in (MANIFEST, SUMMARY) else content

    def write_json(self, name: str, content: dict[str, Any]) -> None:
        self.write_text(name, json.dumps({"format": FORMAT, **content}, indent=1, allow_nan=False) + "\n")

    def write_text(self, name: str, text: str) -> None:
        with self.writing(), replacing(self.path / name) as scratch, scratch.open("w", encoding="utf-8") as stream:
            stream.write(text)
            stream.flush()
            os.fsync(stream.fileno())

    def append(self, name: str, lines: Iterable[dict[str, Any]]) -> None:
        data = "".join(json.dumps(line) + "\n" for line in lines).encode()
        with self.writing(), (self.path / name).open("ab") as stream:
            stream.write(data)

    def lines(self, name: str = PACKETS) -> Iterator[dict[str, Any]]:
        """The whole lines of a file, one at a time."""
        return (record for _, record in self._parsed(name) if record is not None)

    def _parsed(self, name: str) -> Iterator[tuple[bytes, dict[str, Any] | None]]:
        if not (self.path / name).exists():
            return
        refuse_lfs_pointer(self.path / name)
        with (self.path / name).open("rb") as stream:
            for line in stream:
                try:
                    record = json.loads(line) if line.endswith(b"\n") else None
                except ValueError:
                    record = None
                if isinstance(record, dict) and "scheme" in record and isinstance(record.get("snr_db"), int | float):
                    record["snr_db"] = snr_point(record["snr_db"])
                    yield line, record
                else:
                    yield line, None

    def repair(self) -> None:
        """Drop torn lines, so that their packets are computed again and the next line starts clean."""
        for name in (PACKETS, TIMING):
            if damaged := sum(record is None for _, record in self._parsed(name)):
                log.warning("dropping %d damaged lines of %s", damaged, self.path / name)
                self._keep(name, lambda record: True)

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
            self._keep(name, lambda record: record["scheme"] not in labels)

    def _keep(self, name: str, wanted: Callable[[dict[str, Any]], bool]) -> None:
        with self.writing(), replacing(self.path / name) as scratch, scratch.open("wb") as stream:
            stream.writelines(line for line, record in self._parsed(name) if record is not None and wanted(record))
            stream.flush()
            os.fsync(stream.fileno())

    def scores(self) -> pd.DataFrame:
        """The numbers of `packets.jsonl`, sorted by `KEY`, with NaN for null. The text stays on disk."""
        schemes: dict[str, int] = {}
        codes = array("i")
        columns: dict[str, array[float]] = {"snr_db": array("d"), "packet": array("d")}
        known: set[str] = set()
        for line in self.lines():
            if not line.keys() <= known:
                known |= line.keys()
                for name in (name for name in line if name not in _TEXT_FIELDS):
                    columns.setdefault(name, array("d", [math.nan]) * len(codes))
            codes.append(schemes.setdefault(line["scheme"], len(schemes)))
            for name, values in columns.items():
                values.append(math.nan if line.get(name) is None else line[name])
        frame = pd.DataFrame({name: np.asarray(values) for name, values in columns.items()})
        frame.insert(0, "scheme", np.array(list(schemes), dtype=object)[np.asarray(codes)])
        return frame.astype({"packet": int}).drop_duplicates(KEY).sort_values(KEY, ignore_index=True)
