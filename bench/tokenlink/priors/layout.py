"""Where a packet's tokens lie, and which of them a supplied prior may be asked about together."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np


@dataclass(frozen=True)
class Layout:
    """`length` tokens in rows of `row_length`. A sequence is one row.

    With a `reach`, the prior reads only tokens within so many rows and columns of a position, and never the position
    itself, which then need not be masked. `in_turn` says that a group of tokens is detected from the decisions on the
    groups before it, where the paper takes those of the last round.
    """

    length: int
    row_length: int
    reach: int | None = None
    in_turn: bool = True

    def near(self, position: int, distance: int) -> np.ndarray:
        """The positions within `distance` rows and columns of `position`, itself included."""
        row, column = divmod(position, self.row_length)
        rows = np.arange(max(0, row - distance), row + distance + 1)
        columns = np.arange(max(0, column - distance), min(self.row_length, column + distance + 1))
        positions = (rows[:, None] * self.row_length + columns).ravel()
        return positions[positions < self.length]

    def groups(self, positions: Sequence[int], count: int) -> list[list[int]]:
        """`positions` dealt to at most `count` interleaved lattices, whose members stand as far apart as can be."""
        count = min(count, self.length)
        shift = _best_shift(count, self.row_length)
        groups: dict[int, list[int]] = {}
        for position in positions:
            row, column = divmod(position, self.row_length)
            groups.setdefault((column + shift * row) % count, []).append(position)
        return [groups[number] for number in sorted(groups)]


@cache
def _best_shift(count: int, row_length: int) -> int:
    """The shift from each row of a lattice to the next, in columns, that keeps its members farthest apart."""

    def nearest(shift: int) -> int:
        """The squared distance to the nearest member in another row."""
        offsets = ((rows, min(rows * shift % count, -rows * shift % count)) for rows in range(1, count + 1))
        return min(rows**2 + columns**2 for rows, columns in offsets if columns < row_length)

    return max(range(min(count, row_length + 1)), key=nearest)
