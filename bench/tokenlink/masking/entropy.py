"""The paper's masking: first the tokens whose prior has the least entropy."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import asdict, astuple
from itertools import compress

import numpy as np
import torch
from torch import Tensor

from tokenlink.link.link import Link
from tokenlink.masking.cache import OrderCache
from tokenlink.masking.policy import Enough, MaskingPolicy, Ranking
from tokenlink.masking.search import (
    AHEAD_CONSTANTS,
    CONSTANTS,
    DEFAULT_NEIGHBOURS,
    FIRST_CONSTANTS,
    KEPT_CONSTANTS,
    LOOKING_AHEAD,
    Neighbours,
    Probe,
    Scoring,
    Search,
)
from tokenlink.masking.wide import WIDE_CONSTANTS, WideSearch, open_search
from tokenlink.priors.kept import ON_KEPT_STATES, KeptPasses, Reuse
from tokenlink.priors.masked import MaskedPrior, Steps, entropy_bits, spread
from tokenlink.priors.passes import Pass, answers

_CACHE_FORMAT = 1
_PAPERS_LENGTH = 128  # tokens in a packet
# On kept states. All were chosen on validation text.
_LEAST_KEPT_LENGTH = 64  # in packets of 32 tokens, r would be 0.01 further from the exact order's
_KEPT_GAP = 8  # a position is scored with all those masked that lie a multiple of this away
_REUSE = Reuse(reach=3, window=3, hidden=1 / 8)

Readings = Iterator[tuple[float, float]]
"""For each place that was read: the prior's entropy in bits, and the log-probability of the true token."""

Asking = Generator[list[Pass], Readings, None]
"""One packet's work: it yields passes, and takes its own share of the readings that it is sent."""


def _settle(search: Search, ids: np.ndarray) -> Asking:
    """Score until the candidate on top can be trusted."""
    while groups := search.wanted():
        masked = search.ranking.positions
        readings = yield [
            Pass(ids, masked + search.hidden(group), [probe.position for probe in group]) for group in groups
        ]
        for group in groups:
            search.note(group, readings)


def _readings(log_prior: Tensor, true_ids: Tensor) -> Tensor:
    """From [n, V] and [n], to [n, 2]."""
    return torch.stack([entropy_bits(log_prior), log_prior.gather(1, true_ids[:, None])[:, 0]], dim=1)


def _read(prior: MaskedPrior, passes: Sequence[Pass]) -> Readings:
    truths = np.concatenate([one.ids[one.read] for one in passes])
    true_ids = torch.from_numpy(truths).to(prior.device)
    parts = [_readings(log_prior, true_ids[places]) for places, log_prior in answers(prior, passes)]
    return iter(torch.cat(parts).tolist())


def _run_together(prior: MaskedPrior, tasks: Sequence[Asking]) -> None:
    """Each turn answers all tasks' passes, with one read from the device."""
    asked = {task: passes for task in tasks if (passes := next(task, None))}
    while asked:
        waiting = sorted(asked, key=lambda task: len(asked[task][0].ids))
        readings = _read(prior, [one for task in waiting for one in asked[task]])
        for task in waiting:
            try:
                asked[task] = task.send(readings)
            except StopIteration:
                del asked[task]


class SequentialMasking(MaskingPolicy):
    """Greedy: each step masks the token of least entropy, given those masked so far.

    `exact` scores every candidate again at every step. `lazy` scores again only the candidate on top, until the one
    on top is fresh. `grouped` also lets scores age a little, and scores distant candidates in one pass.

    Both take it that masking never lowers an entropy. Next to a masked token it does: there BERT grows sure of a wrong
    answer, often the masked word itself. The exact order takes such tokens early, and so stops sooner.

    On a modality's own prior, `grouped` masks several distant tokens a step, and has no use for the options below.

    Args:
        neighbours: How `grouped` follows it there. True scores a masked token's two neighbours again at once. "ahead"
            has tried them beforehand, many in a pass. "copies" does that, and also scores the last unmasked copy of a
            repeated token again, since its score may rest on the others. False does neither, and masks more than the
            exact order. None is true in packets of under 128 tokens, and false in others.
        reuse: On a CPU, `grouped` with "copies" keeps its passes' states, and computes again only the rows near a
            change. A score is then so cheap that neighbours are scored at once, and not tried beforehand.
            Packets of under 64 tokens still take whole passes.
    """

    needs = ("masked model",)
    poolable = True
    _may_reuse = False

    def __init__(
        self, scoring: Scoring = "grouped", neighbours: Neighbours | None = DEFAULT_NEIGHBOURS, reuse: bool = False
    ) -> None:
        self._may_reuse = reuse and neighbours == "copies"
        self.scoring = scoring
        self._neighbours = neighbours

    def prepare(self, link: Link) -> None:
        super().prepare(link)
        self.scoring = "exact" if link.exact else self.scoring
        self._prior = link.models.masked
        self.cache = OrderCache(link)

    @property
    def reuses_states(self) -> bool:
        return self._may_reuse and self.scoring == "grouped" and self._prior.can_keep_states

    def provenance(self) -> dict[str, str]:
        passes = {"masking passes": ON_KEPT_STATES} if self.reuses_states else {}
        return {"scoring": self.scoring, "precision": self._prior.precision, **passes}

    def rank(self, packets: Sequence[tuple[Tensor, Enough]]) -> list[Ranking]:
        keeps = [self._keeps_states_at(len(ids)) for ids, _ in packets]
        kept = iter(self._prior.run(self._rank_on_kept_states(*packet) for packet in compress(packets, keeps)))
        whole = iter(self._rank_on_whole_passes([one for one, keep in zip(packets, keeps, strict=True) if not keep]))
        return [next(kept if keep else whole) for keep in keeps]

    def _keeps_states_at(self, length: int) -> bool:
        return self.reuses_states and length >= _LEAST_KEPT_LENGTH

    def _rank_on_whole_passes(self, packets: Sequence[tuple[Tensor, Enough]]) -> list[Ranking]:
        searches = [
            open_search(ids.tolist(), self.scoring, self._prior.layout(len(ids)), self._neighbours_at(len(ids)))
            for ids, _ in packets
        ]
        tasks = zip(searches, packets, strict=True)
        _run_together(self._prior, [self._rank(search, ids.tolist(), enough) for search, (ids, enough) in tasks])
        return [search.ranking for search in searches]

    def _neighbours_at(self, length: int) -> Neighbours:
        if self.scoring != "grouped":
            return False
        return length < _PAPERS_LENGTH if self._neighbours is None else self._neighbours

    def _settings(self, length: int) -> list[object]:
        """All that an order depends on, besides its tokens."""
        prior = self._prior
        settings: list[object] = [_CACHE_FORMAT, "sequential", self.scoring, *CONSTANTS]
        settings += prior.identity
        if layout := prior.layout(length):
            return [*settings, astuple(layout), *WIDE_CONSTANTS]
        if self._keeps_states_at(length):
            return [*settings, ON_KEPT_STATES, _KEPT_GAP, *_REUSE, *KEPT_CONSTANTS]
        neighbours = self._neighbours_at(length)
        if neighbours in LOOKING_AHEAD:
            return [*settings, neighbours, *AHEAD_CONSTANTS]
        return [*settings, "neighbours"] if neighbours else settings

    def _rank(self, search: Search, ids: list[int], enough: Enough) -> Asking:
        settings = self._settings(len(ids))
        if saved := self.cache.load(settings, ids):
            search.restore(saved)
        known = len(search.ranking.positions)
        tokens = np.array(ids)
        is_slow = self.scoring == "exact" and not isinstance(search, WideSearch)
        while not enough(search.ranking):
            yield from _settle(search, tokens)
            search.mask_best()
            if is_slow:  # a step takes long enough to be worth keeping
                self.cache.save(settings, ids, search.state())
        if len(search.ranking.positions) > known:
            self.cache.save(settings, ids, search.state())

    def _rank_on_kept_states(self, ids: Tensor, enough: Enough) -> Steps[Ranking]:
        """A cached order that is too short is begun again, since its next steps would rest on states that are gone."""
        tokens = ids.tolist()
        settings = self._settings(len(ids))
        if (saved := self.cache.load(settings, tokens)) and enough(Ranking(**saved)):
            return Ranking(**saved)
        search = Search(tokens, self.scoring, "copies")
        kept = KeptPasses(self._prior, len(ids), spread(range(len(ids)), _KEPT_GAP), _REUSE)
        context = np.array(tokens)
        while not enough(search.ranking):
            while positions := search.doubtful():
                wanted = np.isin(range(len(ids)), positions)
                readings = _readings((yield from kept.log_prior(context, wanted)), ids[positions])
                search.note(list(map(Probe, positions)), iter(readings.tolist()))
                search.passes = kept.passes
            search.mask_best()
            context[search.ranking.positions[-1]] = self._prior.mask_id
        if search.ranking.positions:
            self.cache.save(settings, tokens, asdict(search.ranking))
        return search.ranking


class ParallelMasking(MaskingPolicy):
    """The order of the entropies on the unmasked packet, never updated."""

    needs = ("masked model",)
    poolable = True

    def __init__(self, scoring: Scoring = "grouped") -> None:
        self.scoring = scoring

    def prepare(self, link: Link) -> None:
        super().prepare(link)
        self.scoring = "grouped" if self.scoring == "grouped" and not link.exact else "exact"
        self._prior = prior = link.models.masked
        self._settings = [_CACHE_FORMAT, "parallel", self.scoring, *FIRST_CONSTANTS, *prior.identity]
        self.cache = OrderCache(link)

    def provenance(self) -> dict[str, str]:
        return {"scoring": self.scoring, "precision": self._prior.precision}

    def order(self, ids: Tensor) -> list[int]:
        tokens = ids.tolist()
        search = open_search(tokens, self.scoring, self._prior.layout(len(tokens)))
        self.order_passes = len(search.wanted())
        order = self.cache.load(self._settings, tokens)
        if order is None:
            _run_together(self._prior, [_settle(search, np.array(tokens))])
            order = search.candidates()
            self.cache.save(self._settings, tokens, order)
        return order
