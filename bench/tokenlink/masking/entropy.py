"""The paper's masking: first the tokens whose prior has the least entropy."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Literal, NamedTuple

import torch
from torch import Tensor

from tokenlink.link import Link
from tokenlink.masking.cache import OrderCache
from tokenlink.masking.policy import Enough, MaskingPolicy, Ranking
from tokenlink.priors.masked import MaskedPrior, Steps, entropy_bits, spread

Scoring = Literal["grouped", "lazy", "exact"]

_CACHE_FORMAT = 1
_FIRST_GAP = 16  # grouped: the first scores mask every 16th position together
_GROUP = 8  # grouped: a later pass scores up to this many candidates again
_GAP = 8  # grouped: and they stand at least this far apart
_LIFETIME = 8  # grouped: a score is stale after this many maskings
_REACH = 6  # grouped: or after one masking within this many positions


def is_short(length: int) -> bool:
    """Shorter than the paper's packets, so that by default it follows the exact order and not the lazy one."""
    return length < 128


class _Score(NamedTuple):
    """A position's entropy in bits, the log-probability of its true token, and the step that scored it."""

    entropy: float = 0.0
    log_q: float = 0.0
    step: int = -1


@dataclass
class _Search:
    """The greedy search between steps, with a score for each position."""

    ranking: Ranking
    scores: list[_Score]
    passes: int = 0

    def candidates(self) -> list[int]:
        """The unmasked positions, least entropy first."""
        masked = set(self.ranking.positions)
        return sorted((i for i in range(len(self.scores)) if i not in masked), key=lambda i: self.scores[i].entropy)

    def masked_since(self, position: int) -> list[int]:
        """The positions that its score knows nothing of."""
        return self.ranking.positions[self.scores[position].step :]

    def rescore(self, prior: MaskedPrior, ids: Tensor, groups: list[list[int]]) -> Steps[None]:
        context = ids.clone()
        context[self.ranking.positions] = prior.mask_id
        query = prior.leave_out(context, groups)
        log_prior = yield query
        log_q = log_prior[torch.arange(len(log_prior)), ids[query.columns]]
        scored = torch.stack([entropy_bits(log_prior), log_q], dim=1).tolist()
        for position, (entropy, truth) in zip(query.columns.tolist(), scored, strict=True):
            self.scores[position] = _Score(entropy, truth, len(self.ranking.positions))
        self.passes += len(groups)

    def mask(self, position: int) -> None:
        self.ranking.positions.append(position)
        self.ranking.log_q.append(self.scores[position].log_q)
        self.ranking.passes.append(self.passes)


class SequentialMasking(MaskingPolicy):
    """Greedy: each step masks the token of least entropy, given those masked so far.

    `exact` scores every candidate again at every step. `lazy` scores again only the candidate on top, until the one
    on top is fresh. `grouped` also lets scores age a little, and scores distant candidates in one pass.

    Both take it that masking never lowers an entropy. Next to a masked token it does: there BERT grows sure of a wrong
    answer, often the masked word itself. The exact order takes such tokens early, and so stops sooner.

    Args:
        neighbours: With `grouped`, score a masked token's two neighbours again at once, as the exact order does.
            By default, in packets of under 128 tokens.
    """

    needs = ("masked model",)
    poolable = True

    def __init__(self, scoring: Scoring = "grouped", neighbours: bool | None = None) -> None:
        self.scoring = scoring
        self._neighbours = neighbours

    def prepare(self, link: Link) -> None:
        super().prepare(link)
        self.scoring = "exact" if link.exact else self.scoring
        self._prior = prior = link.models.masked
        settings = [self.scoring, _FIRST_GAP, _GROUP, _GAP, _LIFETIME, _REACH, prior.revision, prior.precision]
        self._settings = [_CACHE_FORMAT, "sequential", *settings]
        self.cache = OrderCache(link.models.cache_owner)

    def provenance(self) -> dict[str, str]:
        return {"scoring": self.scoring, "precision": self._prior.precision}

    def rank(self, packets: Sequence[tuple[Tensor, Enough]]) -> list[Ranking]:
        return self._prior.run(self._rank(ids, enough) for ids, enough in packets)

    def _rank(self, ids: Tensor, enough: Enough) -> Steps[Ranking]:
        wanted = is_short(len(ids)) if self._neighbours is None else self._neighbours
        neighbours = wanted and self.scoring == "grouped"
        key = self._settings + (["neighbours"] if neighbours else []), ids.tolist()
        if saved := self.cache.load(*key):
            search = _Search(
                Ranking(**saved["ranking"]), [_Score(*score) for score in saved["scores"]], saved["passes"]
            )
        else:
            search = _Search(Ranking(), [_Score()] * len(ids))
        known = len(search.ranking.positions)
        while not enough(search.ranking):
            if not search.passes:
                gap = _FIRST_GAP if self.scoring == "grouped" else len(ids)
                yield from search.rescore(self._prior, ids, spread(range(len(ids)), gap))
            while groups := self._stale_groups(search, neighbours):
                yield from search.rescore(self._prior, ids, groups)
            search.mask(search.candidates()[0])
            if self.scoring == "exact":  # a step takes long enough to be worth keeping
                self.cache.save(*key, asdict(search))
        if len(search.ranking.positions) > known:
            self.cache.save(*key, asdict(search))
        return search.ranking

    def _stale_groups(self, search: _Search, neighbours: bool) -> list[list[int]]:
        """The passes to run before the candidate on top can be trusted; none if it can."""
        candidates = search.candidates()

        def stale(position: int) -> bool:
            since = search.masked_since(position)
            if self.scoring != "grouped":
                return bool(since)
            return len(since) >= _LIFETIME or any(abs(other - position) <= _REACH for other in since)

        if self.scoring == "exact":
            return [[position] for position in sorted(candidates) if stale(position)]
        due = [i for i in candidates if neighbours and any(abs(other - i) == 1 for other in search.masked_since(i))]
        if not due and not stale(candidates[0]):
            return []
        group = (due or candidates)[:1]
        if self.scoring == "grouped":
            for position in candidates:
                if len(group) < _GROUP and all(abs(position - other) >= _GAP for other in group) and stale(position):
                    group.append(position)
        return [group]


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
        self._settings = [_CACHE_FORMAT, "parallel", self.scoring, _FIRST_GAP, prior.revision, prior.precision]
        self.cache = OrderCache(link.models.cache_owner)

    def provenance(self) -> dict[str, str]:
        return {"scoring": self.scoring, "precision": self._prior.precision}

    def order(self, ids: Tensor) -> list[int]:
        groups = spread(range(len(ids)), _FIRST_GAP if self.scoring == "grouped" else len(ids))
        self.order_passes = len(groups)
        if (order := self.cache.load(self._settings, ids.tolist())) is None:
            search = _Search(Ranking(), [_Score()] * len(ids))
            self._prior.run([search.rescore(self._prior, ids, groups)])
            self.cache.save(self._settings, ids.tolist(), order := search.candidates())
        return order
