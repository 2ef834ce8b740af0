"""One packet's greedy search for the token of least entropy: which scores to trust, and which to ask for next.

It touches no tensor, so that many searches can share their passes and all the work between them.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import chain
from typing import Any, Literal, NamedTuple

from tokenlink.masking.policy import Ranking
from tokenlink.priors.masked import spread

Scoring = Literal["grouped", "lazy", "exact"]
Neighbours = bool | Literal["ahead", "copies"]

DEFAULT_NEIGHBOURS: Neighbours = "copies"
LOOKING_AHEAD = ("ahead", "copies")

_FIRST_GAP = 16  # grouped: the first scores mask every 16th position together
_GROUP = 8  # grouped: a later pass scores up to this many candidates again
_GAP = 8  # grouped: and they stand at least this far apart
_LIFETIME = 8  # grouped: a score is stale after this many maskings
_REACH = 6  # grouped: or after one masking within this many positions
_AHEAD_GROUP = 16  # ahead: a pass tries up to this many neighbours; on training text, 8 or 12 take as many passes
_AHEAD_REACH = 2  # ahead: a try is void after another masking within this many positions
_LEADERS = 2  # on kept states: a turn scores the stale ones among this many candidates on top

#: The constants that an order depends on, for the keys of its cache.
FIRST_CONSTANTS = (_FIRST_GAP,)
CONSTANTS = (_FIRST_GAP, _GROUP, _GAP, _LIFETIME, _REACH)
AHEAD_CONSTANTS = (_AHEAD_GROUP, _AHEAD_REACH)
KEPT_CONSTANTS = (_LEADERS,)


class Probe(NamedTuple):
    """A position to score. With `beside`, as it will be once that neighbour is masked."""

    position: int
    beside: int | None = None


Group = list[Probe]
"""The probes of one pass."""


class Score(NamedTuple):
    """A position's entropy in bits, the log-probability of its true token, and the step that scored it.

    A `rough` one comes from a pass full of tries. It only says when the position is worth scoring in earnest.
    """

    entropy: float = 0.0
    log_q: float = 0.0
    step: int = -1
    rough: bool = False


class Search:
    """Call `wanted` and `note` until no pass is wanted, and then `mask_best`."""

    def __init__(self, ids: Sequence[int], scoring: Scoring, neighbours: Neighbours = False) -> None:
        self.ranking = Ranking()
        self.passes = 0
        self._scoring = scoring
        self._neighbours = neighbours
        self._scores = [Score()] * len(ids)
        self._ahead: dict[Probe, Score] = {}
        self._masked_at = [-1] * len(ids)
        self._ids = ids
        self._unmasked_copies = Counter(ids)
        self._alone_from: dict[int, int] = {}  # by token id, the step that masked its last copy but one

    def state(self) -> dict[str, Any]:
        """As JSON holds it."""
        ahead = [[*probe, *score] for probe, score in self._ahead.items()]
        return {"ranking": asdict(self.ranking), "scores": self._scores, "passes": self.passes, "ahead": ahead}

    def restore(self, state: dict[str, Any]) -> None:
        self.ranking = Ranking(**state["ranking"])
        self.passes = state["passes"]
        self._scores = [Score(*score) for score in state["scores"]]
        self._ahead = {Probe(*entry[:2]): Score(*entry[2:]) for entry in state.get("ahead", ())}
        for step, position in enumerate(self.ranking.positions):
            self._mask(position, step)

    def candidates(self) -> list[int]:
        """The unmasked positions, least entropy first."""
        unmasked = [position for position, step in enumerate(self._masked_at) if step < 0]
        return sorted(unmasked, key=lambda position: self._scores[position].entropy)

    def wanted(self) -> list[Group]:
        """The passes to run before the candidate on top can be trusted; none if it can."""
        if not self.passes:
            gap = _FIRST_GAP if self._scoring == "grouped" else len(self._scores)
            return [list(map(Probe, group)) for group in spread(range(len(self._scores)), gap)]
        candidates = self.candidates()
        if self._scoring == "exact":
            return [[Probe(position)] for position in sorted(candidates) if self._is_stale(position)]
        if self._scoring == "lazy":
            return [[Probe(candidates[0])]] if self._is_stale(candidates[0]) else []
        due = self._due()
        if due and self._neighbours in LOOKING_AHEAD:
            return [_fill(Probe(due[0]), self._tries(candidates), _AHEAD_GROUP)]
        if not due and not self._is_stale(candidates[0]):
            return []
        stale = (Probe(position) for position in candidates if self._is_stale(position))
        return [_fill(Probe((due or candidates)[0]), stale, _GROUP)]

    def doubtful(self) -> list[int]:
        """In place of `wanted`, where a score costs a few rows and not a share of a pass: the positions to score."""
        if not self.passes:
            return list(range(len(self._scores)))
        candidates = self.candidates()
        due = self._due()
        if not due and not self._is_stale(candidates[0]):
            return []
        return sorted({*due, *filter(self._is_stale, candidates[:_LEADERS])})

    def hidden(self, group: Group) -> list[int]:
        """The positions that a pass masks to score a `group`, besides those that are masked already."""
        return [position for probe in group for position in probe if position is not None]

    def note(self, group: Group, readings: Iterator[tuple[float, float]]) -> None:
        """Take an entropy and a log q from `readings` for each probe of a pass."""
        rough = any(probe.beside is not None for probe in group)
        for probe in group:
            score = Score(*next(readings), len(self.ranking.positions), rough)
            if probe.beside is None:
                self._scores[probe.position] = score
            else:
                self._ahead[probe] = score
        self.passes += 1

    def best(self) -> int:
        """The position to mask next."""
        return self.candidates()[0]

    def mask_best(self) -> None:
        best = self.best()
        step = len(self.ranking.positions)
        for position in self._beside(best):
            if self._is_tried(Probe(position, best)):
                self._scores[position] = self._ahead[Probe(position, best)]._replace(step=step + 1)
        self._mask(best, step)
        self.ranking.positions.append(best)
        self.ranking.log_q.append(self._scores[best].log_q)
        self.ranking.passes.append(self.passes)

    def _mask(self, position: int, step: int) -> None:
        self._masked_at[position] = step
        token = self._ids[position]
        self._unmasked_copies[token] -= 1
        if self._unmasked_copies[token] == 1:
            self._alone_from[token] = step

    def _beside(self, position: int) -> list[int]:
        """Its unmasked neighbours."""
        inside = (other for other in (position - 1, position + 1) if 0 <= other < len(self._scores))
        return [other for other in inside if self._masked_at[other] < 0]

    def _masked_near(self, position: int, reach: int, since: int) -> bool:
        return max(self._masked_at[max(0, position - reach) : position + reach + 1]) >= since

    def _is_stale(self, position: int) -> bool:
        score = self._scores[position]
        age = len(self.ranking.positions) - score.step
        if self._scoring != "grouped":
            return age > 0
        if self._neighbours == "copies" and self._alone_from.get(self._ids[position], -1) >= score.step:
            return True
        return score.rough or age >= _LIFETIME or self._masked_near(position, _REACH, score.step)

    def _due(self) -> list[int]:
        """The neighbours of the last masked token whose scores know nothing of it, least entropy first."""
        masked = self.ranking.positions
        if not (self._neighbours and masked):
            return []
        due = [position for position in self._beside(masked[-1]) if self._scores[position].step < len(masked)]
        return sorted(due, key=lambda position: self._scores[position].entropy)

    def _is_tried(self, probe: Probe) -> bool:
        return probe in self._ahead and not self._masked_near(probe.position, _AHEAD_REACH, self._ahead[probe].step)

    def _tries(self, candidates: list[int]) -> Iterator[Probe]:
        """The neighbours that the next maskings will call for, soonest first."""
        passed: set[int] = set()
        for candidate in candidates:
            passed.add(candidate)
            probes = (Probe(position, candidate) for position in self._beside(candidate) if position not in passed)
            yield from (probe for probe in probes if not self._is_tried(probe))


def _fill(first: Probe, others: Iterator[Probe], most: int) -> Group:
    """`first`, and the earliest of `others` that stand far enough apart."""
    group: Group = []
    taken: set[int] = set()
    for probe in chain([first], others):
        if probe.position not in taken:
            group.append(probe)
            taken.update(range(probe.position - _GAP + 1, probe.position + _GAP))
        if len(group) == most:
            break
    return group
