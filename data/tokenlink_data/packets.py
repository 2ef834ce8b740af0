"""Packets: runs of consecutive tokens."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from tokenlink_data.errors import InputError
from tokenlink_data.vocabulary import Vocabulary

PADDING = -1


@dataclass(frozen=True)
class Packet:
    """The tokens sent in one transmission. `text` is `vocabulary.decode(ids)`: what a perfect link delivers.

    `content` is the item that the tokens were made from, such as a picture. For text it is the `text`.
    """

    index: int
    ids: tuple[int, ...]
    text: str
    content: Any = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        if self.content is None:
            object.__setattr__(self, "content", self.text)


class Packets(Sequence[Packet]):
    """Packets held as one array of shape [packets, length], in which a short packet ends in `PADDING`."""

    def __init__(self, rows: NDArray[np.int32], vocabulary: Vocabulary) -> None:
        self._rows = rows
        self._vocabulary = vocabulary

    def __len__(self) -> int:
        return len(self._rows)

    @overload
    def __getitem__(self, index: int) -> Packet: ...
    @overload
    def __getitem__(self, index: slice) -> list[Packet]: ...
    def __getitem__(self, index: int | slice) -> Packet | list[Packet]:
        chosen = range(len(self))[index]
        if isinstance(chosen, range):
            return [self[position] for position in chosen]
        row = self._rows[chosen]
        ids = tuple(row[row != PADDING].tolist())
        return Packet(chosen, ids, self._vocabulary.decode(ids))


def cut_packets(text: str, vocabulary: Vocabulary, length: int) -> list[Packet]:
    """All of `text`, in order, in packets of `length` tokens. The last may be short."""
    return list(Packets(cut_rows(vocabulary.encode(text), length), vocabulary))


def cut_rows(ids: Sequence[int] | NDArray[np.int32], length: int) -> NDArray[np.int32]:
    """`ids` in rows of `length`, the last filled up with `PADDING`."""
    check_length(length)
    return np.pad(np.asarray(ids, dtype=np.int32), (0, -len(ids) % length), constant_values=PADDING).reshape(-1, length)


def check_length(length: int) -> None:
    """Refuse a packet length that holds no token."""
    if length < 1:
        raise InputError(f"a packet cannot hold {length} tokens; give a packet length of at least 1")
