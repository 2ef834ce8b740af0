"""A run folder's files. Lines are only ever appended, and every other file is replaced in one step."""

import json
import logging
import math
import os
from array import array
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tokenlink_data.cache import replacing
from tokenlink_data.errors import InputError

log = logging.getLogger(__name__)

FORMAT = 1
KEY = ["scheme", "snr_db", "packet"]
PACKETS, TIMING = "packets.jsonl", "timing.jsonl"
CONFIG, MANIFEST, SUMMARY, TRACE = "config.yaml", "manifest.json", "summary.json", "trace.json"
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
        """None if there is no such file."""
        file = self.path / name
        try:
            content = json.loads(file.read_bytes())
            version = content["format"]
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(f"{file} is damaged or is not tokenlink's; restore it, or use another folder") from None
        if version != FORMAT:
            raise InputError(f"{file} has format {version}, and this release reads format {FORMAT}; upgrade tokenlink")
        return content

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
        with (self.path / name).open("rb") as stream:
            for line in stream:
                try:
                    record = json.loads(line) if line.endswith(b"\n") else None
                except ValueError:
                    record = None
                yield line, record if isinstance(record, dict) and "scheme" in record and "snr_db" in record else None

    def repair(self) -> None:
        """Drop torn lines, so that their packets are computed again and the next line starts clean."""
        for name in (PACKETS, TIMING):
            if damaged := sum(record is None for _, record in self._parsed(name)):
                log.warning("dropping %d damaged lines of %s", damaged, self.path / name)
                with self.writing(), replacing(self.path / name) as scratch, scratch.open("wb") as stream:
                    stream.writelines(line for line, record in self._parsed(name) if record is not None)

    def scores(self) -> pd.DataFrame:
        """The numbers of `packets.jsonl`, sorted by `KEY`, with NaN for null. The text stays on disk."""
        schemes: dict[str, int] = {}
        codes = array("i")
        columns: dict[str, array[float]] = {"snr_db": array("d"), "packet": array("d")}
        for line in self.lines():
            if not codes:
                columns = {name: array("d") for name in line if name not in _TEXT_FIELDS}
            codes.append(schemes.setdefault(line["scheme"], len(schemes)))
            for name, values in columns.items():
                values.append(math.nan if line.get(name) is None else line[name])
        frame = pd.DataFrame({name: np.asarray(values) for name, values in columns.items()})
        frame.insert(0, "scheme", np.array(list(schemes), dtype=object)[np.asarray(codes)])
        return frame.astype({"packet": int}).drop_duplicates(KEY).sort_values(KEY, ignore_index=True)
