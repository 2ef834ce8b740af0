"""Git LFS pointers: the three lines that a clone holds in place of a large file that was not fetched."""

import re
from pathlib import Path

from tokenlink_data.errors import InputError, legible

# The specification keeps a pointer under this size.
POINTER_BYTES = 1024

_POINTER = re.compile(rb"(?:\xef\xbb\xbf)?version https?://\S+\s+(?:ext-.*\s+)*oid sha256:\w+\s+size \d+\s*")


def refuse_lfs_pointer(file: Path) -> None:
    """Raise InputError if `file` is a pointer. One that cannot be opened is left for its reader to report."""
    try:
        with file.open("rb") as stream:
            head = stream.read(POINTER_BYTES)
    except OSError:
        return
    refuse_lfs_bytes(head, str(file))


def refuse_lfs_bytes(head: bytes, name: str) -> None:
    """Raise InputError if `head`, the start of the file `name`, is a pointer."""
    if _POINTER.fullmatch(head[:POINTER_BYTES]):
        raise InputError(
            f"{legible(name)} is a Git LFS pointer, not the file itself; run `git lfs pull` in its repository"
        )
