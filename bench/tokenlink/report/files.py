"""Putting a report's files in a folder that may hold an earlier report, and the user's own files too."""

import hashlib
import json
import re
from pathlib import Path

from tokenlink_data.cache import replacing

LEDGER = ".report-files.json"
_OWN_NAME = re.compile(r"(figures|tables)/\w+\.\w+")


def publish(files: dict[str, bytes], out: Path) -> None:
    """Write `files`, keyed by relative path, and remove those of the last report that this one lacks."""
    for name, digest in _last_written(out).items():
        file = out / name
        # A file that has changed since is the user's work now.
        if name not in files and _OWN_NAME.fullmatch(name) and file.is_file() and _digest(file.read_bytes()) == digest:
            file.unlink(missing_ok=True)
    ledger = json.dumps({name: _digest(content) for name, content in files.items()}, indent=1).encode()
    # The ledger goes first, so that an interruption leaves no file that it does not list.
    for name, content in ({LEDGER: ledger} | files).items():
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        with replacing(out / name) as scratch:
            scratch.write_bytes(content)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _last_written(out: Path) -> dict[str, str]:
    try:
        ledger = json.loads((out / LEDGER).read_bytes())
    except (OSError, ValueError):
        return {}
    return ledger if isinstance(ledger, dict) else {}
