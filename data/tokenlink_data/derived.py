"""Cached files that are built once, by one process, and built again if damaged."""

import json
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from filelock import FileLock

from tokenlink_data.cache import cache_folder, json_digest, replacing
from tokenlink_data.errors import InputError

Facts = dict[str, Any]


def derived_file(kind: str, key: object, build: Callable[[Path], Facts]) -> tuple[Path, Facts]:
    """The file that `build` writes, and the facts that it returns. `key` is JSON that covers all they depend on."""
    folder = cache_folder(kind)
    path = folder / json_digest(key)[:32]
    if (facts := _facts_if_intact(path)) is not None:
        return path, facts
    try:
        with FileLock(path.with_suffix(".lock")):
            if (facts := _facts_if_intact(path)) is None:
                # Holding the lock shows that any scratch file is from a process that was killed.
                for leftover in folder.glob(f".*.{path.name}"):
                    leftover.unlink()
                with replacing(path) as scratch:
                    facts = build(scratch)
                with replacing(path.with_suffix(".json")) as scratch:
                    scratch.write_text(json.dumps({"facts": facts, "crc32": _checksum(path, facts)}))
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"cannot write to {folder} ({cause}); set TOKENLINK_CACHE to a writable folder") from None
    return path, facts


def _facts_if_intact(path: Path) -> Facts | None:
    try:
        record = json.loads(path.with_suffix(".json").read_bytes())
        return record["facts"] if record["crc32"] == _checksum(path, record["facts"]) else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _checksum(path: Path, facts: Facts) -> int:
    crc = zlib.crc32(json.dumps(facts).encode())
    with path.open("rb") as file:
        while chunk := file.read(1 << 20):
            crc = zlib.crc32(chunk, crc)
    return crc
