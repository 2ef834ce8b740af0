"""Our receiver: the masked model reads beliefs, not decisions."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import Annotated, NamedTuple

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from tokenlink.config.limits import MOST_ROUNDS
from tokenlink.detection.chain import BigramChain
from tokenlink.detection.detector import Detection, PriorDetector
from tokenlink.detection.stack import stacked
from tokenlink.link.link import Link
from tokenlink.phy.tokens import Evidence
from tokenlink.priors.bigram import Bigram
from tokenlink.priors.masked import Query, Steps, spread
from tokenlink.priors.neighbours import NeighbourCounts
from tokenlink.priors.passes import of_one_length

_CANDIDATES = 8  # the likeliest tokens, whose embeddings make a position's mean
_SETTLED = 0.995  # a token at least this probable is not updated
_GAP = 6  # tokens at least this far apart are updated in one pass
_DISTRUST = 0.15  # at this mean confidence or less, the context is noise and the model gets no say
_TRUST = 0.6  # from this mean confidence on, the model gets its full say
_MOST_WEIGHT = 0.6  # that full say, against the counts'
_REPEATS = 0.2  # the share of tokens expected to repeat another of their packet


class _Wave(NamedTuple):
    """The state of packets of one length in lockstep, with a row for each position of each."""

    evidence: Evidence
    length: int
    log_context: Tensor
    posterior: Tensor
    ids: Tensor
    confidence: Tensor
    embeddings: Tensor


def _model_weight(mean_confidence: float) -> float:
    return _MOST_WEIGHT * min(1.0, (mean_confidence - _DISTRUST) / (_TRUST - _DISTRUST))


class SoftDetector(PriorDetector):
    """Starts from the exact posteriors under bigram counts, then lets the masked model refine them group by group.

    The model is given each position's posterior-mean embedding. Its prior is blended with that of the counts, and gets
    less of a say the less sure the context is. A word that the packet seems to hold elsewhere is more likely.

    A modality's prior that has no embeddings is given the decisions. Where it has only counts, the start is the end.

    Args:
        rounds: How often each unsettled token is updated, at most.
    """

    needs = ("masked model", "token counts")

    def __init__(self, rounds: Annotated[int, Field(ge=0, le=MOST_ROUNDS)] = 5) -> None:
        self._rounds = rounds

    def prepare(self, link: Link) -> None:
        super().prepare(link)
        if isinstance(self.prior.backbone, NeighbourCounts):
            self._rounds = 0
        self._unigram = link.models.unigram
        self._frequency = probs = self._unigram.log_probs.exp()
        self._chain = BigramChain(link.models.bigram or Bigram.memoryless(probs.cpu().numpy()), probs)

    def provenance(self) -> dict[str, str]:
        return super().provenance() | {"counts": self._unigram.source}

    @property
    def _mask(self) -> Tensor | int:
        """What the prior is given at a masked position."""
        return self.prior.mask_id if self.prior.embeddings is None else self.prior.embeddings[self.prior.mask_id]

    def _beliefs(self, log_posterior: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Of each row: the best token, its probability, and the mean embedding, with the tail's mass on `[MASK]`."""
        probs, tokens = log_posterior.log_softmax(dim=-1).topk(min(_CANDIDATES, log_posterior.shape[-1]))
        probs = probs.exp()
        table = self.prior.embeddings
        if table is None:
            return tokens[:, 0].clone(), probs[:, 0], tokens[:, 0].clone()
        tail = 1 - probs.sum(dim=1, keepdim=True)
        mean = (probs[:, :, None] * table[tokens]).sum(dim=1) + tail * table[self.prior.mask_id]
        return tokens[:, 0], probs[:, 0], mean.to(table.dtype)

    def _log_repeats(self, total: Tensor, own: Tensor, length: int) -> Tensor:
        """How much likelier each token is for the other positions' posteriors: a packet's `total` minus one's `own`."""
        elsewhere = (total - own).clamp_min_(0).div_(max(1, length - 1))
        return elsewhere.mul_(_REPEATS).div_(self._frequency).add_(1 - _REPEATS).log_()

    def _add_repeats(self, scores: Tensor) -> Tensor:
        """Adds them to `scores` [..., T, V], and returns the posterior."""
        posterior = scores.softmax(dim=-1)
        scores += self._log_repeats(posterior.sum(dim=-2, keepdim=True), posterior, scores.shape[-2])
        return scores.softmax(dim=-1)

    def steps(self, evidence: Evidence) -> Steps[Detection]:
        # Waiting for the model, a packet keeps two tables [T, V], which its queries declare. Nothing else so large may
        # still have a name at the `yield`.
        scores = evidence.log_likelihood()
        log_context = self._chain.log_context(scores)
        scores += log_context
        posterior = self._add_repeats(scores)
        ids, confidence, embeddings = self._beliefs(scores)
        del scores
        layout = self.prior.layout(len(ids))
        groups_of = layout.groups if layout else spread
        updates = passes = 0
        for _ in range(self._rounds):
            weight = _model_weight(float(confidence.mean()))
            if weight <= 0:
                break
            before = ids.clone()
            for group in map(torch.tensor, groups_of((confidence < _SETTLED).nonzero()[:, 0].tolist(), _GAP)):
                inputs = embeddings.clone()
                if layout is None or layout.reach is None:
                    inputs[group] = self._mask
                modelled = yield Query(inputs[None], torch.zeros_like(group), group, held=2 * len(ids))
                counted = log_context[group] + self._log_repeats(posterior.sum(dim=0), posterior[group], len(ids))
                scores = torch.lerp(counted, modelled, weight) + evidence.log_likelihood(group)
                ids[group], confidence[group], embeddings[group] = self._beliefs(scores)
                posterior[group] = scores.softmax(dim=-1)
                del modelled, counted, scores
                updates += len(group)
                passes += 1
            if torch.equal(ids, before):
                break
        return Detection(ids, updates / len(ids), passes, confidence)

    def in_lockstep(self, packets: Sequence[Evidence]) -> list[Detection]:
        found: dict[int, Detection] = {}
        most_tokens = self.prior.most_rows // 2  # a packet keeps two tables [T, V]
        for numbers in of_one_length([len(packet) for packet in packets], most_tokens):
            some = [packets[number] for number in numbers]
            found.update(zip(numbers, self._rounds_of(self._start(some)), strict=True))
        return [found[number] for number in range(len(packets))]

    def _start(self, packets: Sequence[Evidence]) -> _Wave:
        evidence = stacked(packets)
        length = len(packets[0])
        scores = evidence.log_likelihood().unflatten(0, (-1, length))
        log_context = self._chain.log_context(scores.permute(1, 2, 0)).permute(2, 0, 1)
        scores += log_context
        posterior = self._add_repeats(scores).flatten(0, 1)
        return _Wave(evidence, length, log_context.flatten(0, 1), posterior, *self._beliefs(scores.flatten(0, 1)))

    def _rounds_of(self, wave: _Wave) -> list[Detection]:
        ids = wave.ids.unflatten(0, (-1, wave.length))
        updates = [0] * len(ids)
        passes = [0] * len(ids)
        changed = torch.ones_like(ids, dtype=torch.bool)
        for _ in range(self._rounds):
            confidence, moved = torch.stack([wave.confidence.view(ids.shape), changed.float()]).cpu().numpy()
            weights = [_model_weight(float(mean)) for mean in confidence.mean(axis=1)]
            schedules = []
            for number, weight in enumerate(weights):
                goes_on = weight > 0 and moved[number].any()
                unsettled = np.flatnonzero(confidence[number] < _SETTLED).tolist() if goes_on else []
                schedules.append(spread(unsettled, _GAP))
                updates[number] += len(unsettled)
                passes[number] += len(schedules[-1])
            if not any(schedules):
                break
            before = ids.clone()
            for groups in zip_longest(*schedules, fillvalue=()):
                self._update(wave, groups, weights)
            changed = ids != before
        figures = zip(ids, (n / wave.length for n in updates), passes, wave.confidence.view(ids.shape), strict=True)
        return [Detection(*found) for found in figures]

    def _update(self, wave: _Wave, groups: Sequence[Sequence[int]], weights: Sequence[float]) -> None:
        """One pass for each packet whose group is not empty."""
        device = wave.ids.device
        asking = [number for number, group in enumerate(groups) if group]
        places = [(row, position, number) for row, number in enumerate(asking) for position in groups[number]]
        on_host = torch.tensor(places).T
        row, position, packet = on_host.to(device)
        index = packet * wave.length + position
        inputs = wave.embeddings.unflatten(0, (-1, wave.length))[asking]
        inputs[row, position] = self._mask
        modelled = self.prior.log_prior(Query(inputs, on_host[0], on_host[1]))
        totals = wave.posterior.unflatten(0, (-1, wave.length)).sum(dim=1)
        counted = wave.log_context[index] + self._log_repeats(totals[packet], wave.posterior[index], wave.length)
        weight = torch.tensor([[weights[number]] for _, _, number in places], device=device)
        scores = torch.lerp(counted, modelled, weight) + wave.evidence.log_likelihood(index)
        wave.ids[index], wave.confidence[index], wave.embeddings[index] = self._beliefs(scores)
        wave.posterior[index] = scores.softmax(dim=-1)
