"""The cleaned text of a split, as a memory-mapped `datasets` table in the cache."""

import hashlib
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import datasets
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tokenlink_data.corpora.splits import Split
from tokenlink_data.derived import Facts, derived_file

# Changing this changes which packets a seed draws from a large split.
BLOCK_CHARACTERS = 16_384

# Names the rules by which all text is decoded and cleaned, Europarl and WikiText included. A new value discards every
# cached text, even one that can no longer be fetched. The readers of users' files have their own, `READER_RULES`.
_RULES = "1e03cd59fb8b987dddf86cd8a3ab75880a2a234e3670da56b7d2965e2511e502"

_SCHEMA = pa.schema([("text", pa.string())])


class StoredText:
    """A split's documents, joined by spaces and cut into blocks that can be tokenised one at a time."""

    def __init__(self, split: Split, settings: object) -> None:
        #: JSON that covers all that the documents depend on.
        self.key = [_RULES, settings, split.identity()]
        self._path, facts = derived_file("text", self.key, lambda path: _write(path, cut_blocks(split.documents())))
        self.fingerprint: str = facts["fingerprint"]
        self.block_bytes: NDArray[np.int64] = np.array(facts["block_bytes"], dtype=np.int64)

    def __len__(self) -> int:
        return len(self.block_bytes)

    def __getitem__(self, block: int) -> str:
        return str(self._table[block]["text"])

    @cached_property
    def _table(self) -> Any:
        return datasets.Dataset.from_file(str(self._path))


def cut_blocks(documents: Iterable[str]) -> Iterator[str]:
    """Blocks whose concatenation is `" ".join(documents)`.

    Each is cut before a space, which belongs to the next word in every common tokeniser, so the blocks give the
    same tokens as the whole.
    """
    text = ""
    for number, document in enumerate(documents):
        text += f" {document}" if number else document
        start = 0
        while len(text) - start > BLOCK_CHARACTERS:
            limit = start + BLOCK_CHARACTERS
            cut = text.rfind(" ", start + 1, limit + 1)
            cut = cut if cut > 0 else limit
            yield text[start:cut]
            start = cut
        text = text[start:]
    if text:
        yield text


def _write(path: Path, blocks: Iterator[str]) -> Facts:
    digest = hashlib.sha256()
    block_bytes = []
    with path.open("wb") as file, pa.ipc.new_stream(file, _SCHEMA) as writer:
        while batch := [block.encode() for block in islice(blocks, 512)]:
            writer.write_batch(pa.record_batch([pa.array(batch, pa.string())], schema=_SCHEMA))
            for block in batch:
                digest.update(block)
                block_bytes.append(len(block))
    return {"fingerprint": digest.hexdigest()[:16], "block_bytes": block_bytes}
