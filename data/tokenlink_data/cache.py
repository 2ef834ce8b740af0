"""Where derived files live, and how they are written."""

import hashlib
import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import platformdirs

from tokenlink_data.errors import InputError


def cache_folder(name: str) -> Path:
    """The subfolder `name` of `$TOKENLINK_CACHE`, or of the platform's cache folder; made if need be."""
    folder = Path(os.environ.get("TOKENLINK_CACHE") or platformdirs.user_cache_dir("tokenlink")).expanduser() / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make {folder} ({error.strerror}); set TOKENLINK_CACHE to a writable folder") from None
    return folder


def json_digest(value: object) -> str:
    """A hash of a JSON value, whatever the order of its keys. Stored names depend on it, so it must never change."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path that takes the place of `path` in one step, so no reader ever sees half a file."""
    scratch = path.with_name(f".{uuid.uuid4().hex}.{path.name}")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
