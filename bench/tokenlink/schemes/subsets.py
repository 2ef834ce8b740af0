"""A set of positions in as few bits as its size allows: its rank in the combinatorial number system."""

from collections.abc import Iterable, Sequence
from math import comb


def subset_width(length: int, size: int) -> int:
    """The bits of any `size` positions out of `length`: log2 of the number of such sets, rounded up."""
    return (comb(length, size) - 1).bit_length()


def subset_bits(positions: Iterable[int], length: int) -> list[bool]:
    """`subset_width` bits, the most significant first."""
    ascending = sorted(positions)
    rank = sum(comb(position, number) for number, position in enumerate(ascending, start=1))
    return [bool(rank >> shift & 1) for shift in reversed(range(subset_width(length, len(ascending))))]


def subset_from(bits: Sequence[bool], length: int, size: int) -> list[int]:
    """The positions, in ascending order."""
    rank = sum(int(bit) << shift for shift, bit in enumerate(reversed(bits)))
    positions: list[int] = []
    for position in reversed(range(length)):
        missing = size - len(positions)
        if missing and (below := comb(position, missing)) <= rank:
            positions.append(position)
            rank -= below
    return positions[::-1]
