"""What is stored of a benchmark's text: hashes and positions, and none of its words.

Positions count the bytes of the cleaned text in UTF-8, in which every document follows one space.
"""

import hashlib
from itertools import accumulate
from typing import Annotated, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

MOST_PACKETS = 100_000
# A packet that starts more tokens than this after a space, as in a script without spaces, cannot be searched for.
MOST_SKIPPED = 256

_Hash = Annotated[str, Field(pattern=r"^[0-9a-f]{8,64}$")]
_Position = Annotated[int, Field(ge=0, lt=1 << 40)]
_Anchor = Annotated[int, Field(ge=0, lt=1 << 32)]


def packet_hash(text: str) -> str:
    """A short hash of `Packet.text`. Stored benchmarks hold it, so it must never change."""
    return bytes_hash(text.encode())


def bytes_hash(text: bytes) -> str:
    """The same hash of encoded text."""
    return hashlib.sha256(text).hexdigest()[:10]


class Mark(NamedTuple):
    """A space in a part, and the hash of the few words from there on, by which any copy can be searched for it."""

    position: _Position
    anchor: _Anchor


class Start(NamedTuple):
    """A packet starts `skipped` tokens after the space at `position` of the whole text, which has `anchor`."""

    position: _Position
    anchor: _Anchor
    skipped: Annotated[int, Field(ge=0, le=MOST_SKIPPED)]


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Part(_Record):
    """A sitting day, or a stretch of a text without dates, that is `size` bytes long."""

    day: Annotated[str, Field(pattern=r"^\d{4}-\d\d-\d\d$")] | None = None
    size: _Position
    hash: _Hash
    marks: Annotated[list[Mark], Field(max_length=64)]


class Outline(_Record):
    """A text as its parts in order. `fingerprint` is the hash of the whole."""

    fingerprint: _Hash
    parts: Annotated[list[Part], Field(min_length=1, max_length=10_000)]

    @property
    def days(self) -> list[str]:
        """Its sitting days; none if the text has no dates."""
        return [part.day for part in self.parts if part.day]

    @property
    def edges(self) -> list[int]:
        """The position of each part, and lastly the size of the whole."""
        return [0, *accumulate(part.size for part in self.parts)]


class FrozenItems(_Record):
    """The packets of a benchmark of items, such as pictures, in their order.

    Args:
        fingerprint: That of the split which the packets were drawn from.
        item_count: The items in that split.
        packet_length: The tokens of that corpus's first item.
        packets: The `item_hash` of each packet's item.
        counted: The fingerprint of the training split, if the corpus had one.
    """

    fingerprint: _Hash
    item_count: Annotated[int, Field(ge=1)]
    packet_length: Annotated[int, Field(ge=1)]
    packets: Annotated[list[_Hash], Field(min_length=1, max_length=MOST_PACKETS)]
    counted: _Hash | None = None


class FrozenText(_Record):
    """The packets of a benchmark in their order, and the text that its schemes may count.

    Args:
        fingerprint: That of the split which the packets were drawn from.
        packets: The `packet_hash` of each packet.
        counted: The training text, if the corpus had any.
        sent: The split which the packets were drawn from. Without it they are checked, but not searched for.
        starts: Where each packet starts in `sent`.
    """

    fingerprint: _Hash
    packets: Annotated[list[_Hash], Field(min_length=1, max_length=MOST_PACKETS)]
    counted: Outline | None = None
    sent: Outline | None = None
    starts: Annotated[list[Start], Field(max_length=MOST_PACKETS)] = []

    @model_validator(mode="after")
    def _has_a_start_for_each_packet(self) -> Self:
        if len(self.starts) != (len(self.packets) if self.sent else 0):
            raise ValueError("`starts` must have one entry for each packet if `sent` is given, and otherwise none")
        if self.sent and max(start.position for start in self.starts) >= self.sent.edges[-1]:
            raise ValueError("a packet starts after the end of `sent`")
        return self
