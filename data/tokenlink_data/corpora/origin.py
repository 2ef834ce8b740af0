"""What a reader is told of the text that it should read."""

import os
from dataclasses import dataclass
from pathlib import Path

from tokenlink_data.errors import InputError

#: The corpora whose packets are items, and no text.
ITEM_CORPORA = ("tokens", "pictures", "files")
PICTURE_SIZE = 256
MOST_PICTURE_SIZE = 2048  # in patches of 8 × 8 and 12 bits, a table of such a picture's likelihoods takes 1 GiB


@dataclass(frozen=True)
class Origin:
    """The fields of a `Source`, which explains them. Checking them takes the readers, so that is left to it."""

    corpus: str = "sample"
    path: str | None = None
    column: str | None = None
    encoding: str | None = None
    language: str = "en"
    sentences: bool = False
    rows: bool = False
    picture_size: int = PICTURE_SIZE

    @property
    def is_text(self) -> bool:
        return self.corpus not in ITEM_CORPORA

    @property
    def has_own_lengths(self) -> bool:
        """Whether a packet is a sentence or a row, and not a run of T tokens."""
        return self.sentences or self.rows

    @property
    def location(self) -> Path:
        """`path`, with `~` expanded."""
        if not self.path:
            what = "no text" if self.is_text else "nothing"
            raise InputError(f"--corpus {self.corpus} was given {what} to read; name a file or folder with --path")
        return Path(os.path.expanduser(self.path))  # noqa: PTH111 (Path.expanduser raises on "~$notes.txt")
