"""The greedy search on a modality's own prior, whose packets may be long: a step masks several distant tokens."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from tokenlink.masking.search import Group, Neighbours, Probe, Scoring, Search
from tokenlink.priors.layout import Layout

_MOST_STEPS = 128  # so that a packet of any length takes no more steps than one of the paper's
_FIRST_GROUPS = 16  # the first scores mask one token in so many, as they do in text
_POOL = 4  # a step chooses among this many candidates for each token that it masks
_USUAL_REACH = 2  # tokens further apart are taken to say little of each other, where a prior declares no reach

#: The constants that an order depends on, for the keys of its cache.
WIDE_CONSTANTS = (_MOST_STEPS, _FIRST_GROUPS, _POOL, _USUAL_REACH)


class WideSearch(Search):
    """Each step takes one pass, and masks up to `width` of the tokens of least entropy, no two within reach.

    Where the prior declares its reach, the pass renews every score that the last step has changed, so all are exact,
    and a `width` of 1 gives the exact order. Otherwise it scores the best candidates again, masked together.
    """

    def __init__(self, ids: Sequence[int], layout: Layout, width: int) -> None:
        super().__init__(ids, "grouped")
        self._layout = layout
        self._width = width
        self._reach = _USUAL_REACH if layout.reach is None else layout.reach
        self._scored_at = 0  # how many tokens were masked at the last pass
        self._chosen: list[int] = []  # those that this step has still to mask

    def state(self) -> dict[str, Any]:
        return super().state() | {"scored_at": self._scored_at, "chosen": self._chosen}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._scored_at = state["scored_at"]
        self._chosen = state["chosen"]

    def wanted(self) -> list[Group]:
        return [list(map(Probe, group)) for group in self._wanted_positions() if group]

    def _wanted_positions(self) -> list[list[int]]:
        is_local = self._layout.reach is not None
        if not self.passes:
            return self._layout.groups(range(self._layout.length), 1 if is_local else _FIRST_GROUPS)
        newly_masked = self.ranking.positions[self._scored_at :]
        if self._chosen or not newly_masked:
            return []
        if not is_local:
            return [self._apart(self.candidates(), _POOL * self._width)]
        near = np.unique(np.concatenate([self._layout.near(position, self._reach) for position in newly_masked]))
        return [[position for position in near.tolist() if self._masked_at[position] < 0]]

    def hidden(self, group: Group) -> list[int]:
        return super().hidden(group) if self._layout.reach is None else []

    def note(self, group: Group, readings: Iterator[tuple[float, float]]) -> None:
        super().note(group, readings)
        self._scored_at = len(self.ranking.positions)

    def best(self) -> int:
        if not self._chosen:
            fresh = self.candidates()
            if self._layout.reach is None:
                fresh = [position for position in fresh if self._scores[position].step == self._scored_at]
            self._chosen = self._apart(fresh[: _POOL * self._width], self._width)
        return self._chosen.pop(0)

    def _apart(self, positions: Iterable[int], most: int) -> list[int]:
        """The earliest of `positions` that lie out of each other's reach."""
        found: list[int] = []
        taken = np.zeros(self._layout.length, dtype=bool)
        for position in positions:
            if not taken[position]:
                found.append(position)
                taken[self._layout.near(position, self._reach)] = True
            if len(found) == most:
                break
        return found


def open_search(ids: Sequence[int], scoring: Scoring, layout: Layout | None, neighbours: Neighbours = False) -> Search:
    """The search for a packet whose prior has this `layout`."""
    if layout is not None and scoring == "grouped":
        return WideSearch(ids, layout, width=math.ceil(len(ids) / _MOST_STEPS))
    if layout is not None and layout.reach is not None:
        return WideSearch(ids, layout, width=1)
    return Search(ids, scoring, neighbours)
