"""What a detector is, and the detectors that need no more than one look at each token."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from tokenlink.detection.stack import can_stack
from tokenlink.link.checks import described, one_each
from tokenlink.link.link import Link, Part
from tokenlink.phy.tokens import Evidence
from tokenlink.priors.kept import ON_KEPT_STATES
from tokenlink.priors.masked import Query, Steps
from tokenlink_data.errors import InputError


@dataclass(frozen=True)
class Detection:
    """The decided `ids` [T], and what they cost, where that has a meaning.

    `confidence` [T] is the probability that each decision is right, if the detector has one.
    """

    ids: Tensor
    updates_per_token: float | None = None
    lm_passes: float | None = None
    confidence: Tensor | None = None


class Detector(Part):
    """Implement `detect`, or `detect_batch` to share model work between packets."""

    def detect(self, evidence: Evidence) -> Detection:
        raise NotImplementedError

    def detect_batch(self, packets: Sequence[Evidence]) -> list[Detection]:
        return [self.detect(evidence) for evidence in packets]


class PriorDetector(Detector):
    """A detector that asks the masked model. Its `steps` are written for one packet and run for many side by side."""

    needs: tuple[str, ...] = ("masked model",)
    poolable = True
    _may_reuse = False

    def prepare(self, link: Link) -> None:
        super().prepare(link)
        self.prior = link.models.masked

    @property
    def reuses_states(self) -> bool:
        """Whether its `steps` keep the states of their passes."""
        return self._may_reuse and not self.link.exact and self.prior.can_keep_states

    def provenance(self) -> dict[str, str]:
        return {"precision": self.prior.precision} | (
            {"detection passes": ON_KEPT_STATES} if self.reuses_states else {}
        )

    def steps(self, evidence: Evidence) -> Steps[Detection]:
        raise NotImplementedError

    def in_lockstep(self, packets: Sequence[Evidence]) -> list[Detection]:
        """What `steps` gives, up to rounding. Override it to do the work between passes for all packets at once."""
        return self.prior.run(map(self.steps, packets))

    def detect_batch(self, packets: Sequence[Evidence]) -> list[Detection]:
        is_wide = self.link.models.in_lockstep and can_stack(packets)
        if is_wide and not self.reuses_states and self.prior.layout(len(packets[0])) is None:
            return self.in_lockstep(packets)
        return self.prior.run(map(self.steps, packets))

    def decisions(self, evidence: Evidence) -> Tensor:
        """Round 0: the ML decision at each sent position, and `[MASK]` at each masked one."""
        return evidence.most_likely().masked_fill(evidence.masked, self.prior.mask_id)


class MlDetector(Detector):
    """The argmax of each likelihood. A masked position stays `[MASK]`."""

    poolable = True

    def detect(self, evidence: Evidence) -> Detection:
        return Detection(evidence.most_likely().masked_fill(evidence.masked, self.link.vocabulary.mask_id))


class UnigramDetector(Detector):
    """The argmax of likelihood × the token's frequency."""

    needs = ("token counts",)
    poolable = True

    def prepare(self, link: Link) -> None:
        super().prepare(link)
        self._unigram = link.models.unigram

    def provenance(self) -> dict[str, str]:
        return {"counts": self._unigram.source}

    def detect(self, evidence: Evidence) -> Detection:
        return Detection(evidence.log_likelihood().add_(self._unigram.log_probs).argmax(dim=-1))


class FillDetector(PriorDetector):
    """ML decisions, and one pass that fills in the masked positions from them."""

    def steps(self, evidence: Evidence) -> Steps[Detection]:
        ids = self.decisions(evidence)
        (masked,) = evidence.masked.cpu().nonzero(as_tuple=True)
        if len(masked):
            ids[masked] = (yield Query(ids[None], torch.zeros_like(masked), masked)).argmax(dim=-1)
        return Detection(ids, lm_passes=min(1, len(masked)))


def checked_detections(returned: Any, count: int, detector: str) -> list[Detection]:
    """What a detector returned for `count` packets. Its ids are checked with the Reception that carries them."""
    detections = one_each(returned, count, f"{detector}.detect_batch")
    for found in detections:
        if not isinstance(found, Detection):
            raise InputError(f"{detector}.detect returned {described(found)}; return a Detection")
    return detections
