"""Our receiver: the masked model reads beliefs, not decisions."""

from typing import Annotated

import torch
from pydantic import Field
from torch import Tensor

from tokenlink.detection.chain import BigramChain
from tokenlink.detection.detector import Detection, PriorDetector
from tokenlink.link import Link
from tokenlink.phy.tokens import Evidence
from tokenlink.priors.bigram import Bigram
from tokenlink.priors.masked import Query, Steps, spread

_CANDIDATES = 8  # the likeliest tokens, whose embeddings make a position's mean
_SETTLED = 0.995  # a token at least this probable is not updated
_GAP = 6  # tokens at least this far apart are updated in one pass
_DISTRUST = 0.15  # at this mean confidence or less, the context is noise and the model gets no say
_TRUST = 0.6  # from this mean confidence on, the model gets its full say
_MOST_WEIGHT = 0.6  # that full say, against the counts'
_REPEATS = 0.2  # the share of tokens expected to repeat another of their packet


class SoftDetector(PriorDetector):
    """Starts from the exact posteriors under bigram counts, then lets the masked model refine them group by group.

    The model is given each position's posterior-mean embedding. Its prior is blended with that of the counts, and gets
    less of a say the less sure the context is. A word that the packet seems to hold elsewhere is more likely.

    Args:
        rounds: How often each unsettled token is updated, at most.
    """

    needs = ("masked model", "token counts")

    def __init__(self, rounds: Annotated[int, Field(ge=0)] = 5) -> None:
        self._rounds = rounds

    def prepare(self, link: Link) -> None:
        super().prepare(link)
        self._unigram = link.models.unigram
        self._frequency = probs = self._unigram.log_probs.exp()
        self._chain = BigramChain(link.models.bigram or Bigram.memoryless(probs.cpu().numpy()), probs)

    def provenance(self) -> dict[str, str]:
        return super().provenance() | {"counts": self._unigram.source}

    def _beliefs(self, log_posterior: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Of each row: the best token, its probability, and the mean embedding, with the tail's mass on `[MASK]`."""
        probs, tokens = log_posterior.log_softmax(dim=-1).topk(min(_CANDIDATES, log_posterior.shape[-1]))
        probs = probs.exp()
        table = self.prior.embeddings
        tail = 1 - probs.sum(dim=1, keepdim=True)
        mean = (probs[:, :, None] * table[tokens]).sum(dim=1) + tail * table[self.prior.mask_id]
        return tokens[:, 0], probs[:, 0], mean.to(table.dtype)

    def _log_repeats(self, posterior: Tensor, positions: Tensor | slice) -> Tensor:
        """How much likelier each token is at `positions` for the `posterior` [T, V] of all the others."""
        elsewhere = (posterior.sum(dim=0) - posterior[positions]).clamp_min(0) / max(1, len(posterior) - 1)
        return (1 - _REPEATS + _REPEATS * elsewhere / self._frequency).log()

    def steps(self, evidence: Evidence) -> Steps[Detection]:
        # Waiting for the model, a packet keeps two tables [T, V], which its queries declare. Nothing else so large may
        # still have a name at the `yield`.
        scores = evidence.log_likelihood()
        log_context = self._chain.log_context(scores)
        scores += log_context
        scores += self._log_repeats(scores.softmax(dim=-1), slice(None))
        posterior = scores.softmax(dim=-1)
        ids, confidence, embeddings = self._beliefs(scores)
        del scores
        updates = passes = 0
        for _ in range(self._rounds):
            weight = _MOST_WEIGHT * min(1.0, (float(confidence.mean()) - _DISTRUST) / (_TRUST - _DISTRUST))
            if weight <= 0:
                break
            before = ids.clone()
            for group in map(torch.tensor, spread((confidence < _SETTLED).nonzero()[:, 0].tolist(), _GAP)):
                inputs = embeddings.clone()
                inputs[group] = self.prior.embeddings[self.prior.mask_id]
                modelled = yield Query(inputs[None], torch.zeros_like(group), group, held=2 * len(ids))
                counted = log_context[group] + self._log_repeats(posterior, group)
                scores = torch.lerp(counted, modelled, weight) + evidence.log_likelihood(group)
                ids[group], confidence[group], embeddings[group] = self._beliefs(scores)
                posterior[group] = scores.softmax(dim=-1)
                del modelled, counted, scores
                updates += len(group)
                passes += 1
            if torch.equal(ids, before):
                break
        return Detection(ids, updates / len(ids), passes)
