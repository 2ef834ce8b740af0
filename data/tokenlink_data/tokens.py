"""The tokens of a whole split, as a memory-mapped file in the cache."""

from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from torch.utils.data import Dataset

from tokenlink_data.derived import Facts, derived_file
from tokenlink_data.store import BLOCK_CHARACTERS, StoredText
from tokenlink_data.vocabulary import Vocabulary

_DTYPE = np.dtype("<i4")


def token_file(text: StoredText, vocabulary: Vocabulary) -> Path:
    """The file of all token ids of `text`, written a block at a time on first use."""

    def write(path: Path) -> Facts:
        with path.open("wb") as file:
            for block in range(len(text)):
                file.write(np.array(vocabulary.encode(text[block]), dtype=_DTYPE).tobytes())
        return {}

    return derived_file("tokens", [text.fingerprint, vocabulary.fingerprint, BLOCK_CHARACTERS], write)[0]


def map_tokens(path: Path) -> NDArray[np.int32]:
    """The ids in a token file, read from disk as they are used."""
    return np.memmap(path, dtype=_DTYPE, mode="r") if path.stat().st_size else np.empty(0, dtype=_DTYPE)


class Windows(Dataset[torch.Tensor]):
    """Consecutive full windows of a token file, each a LongTensor of shape [length]."""

    def __init__(self, path: Path, length: int) -> None:
        self._path, self._length = path, length
        self._ids = map_tokens(path)

    def __len__(self) -> int:
        return len(self._ids) // self._length

    def __getitem__(self, index: int) -> torch.Tensor:
        start = range(len(self))[index] * self._length
        return torch.from_numpy(np.array(self._ids[start : start + self._length], dtype=np.int64))

    def __reduce__(self) -> tuple[type["Windows"], tuple[Path, int]]:
        # A worker process maps the file again; pickling the map would copy all of it.
        return Windows, (self._path, self._length)
