"""The paper's receiver: iterative MAP detection."""

from typing import Annotated

import torch
from pydantic import Field
from torch import Tensor

from tokenlink.detection.detector import Detection, PriorDetector
from tokenlink.phy.tokens import Evidence
from tokenlink.priors.masked import Steps, entropy_bits, spread


def map_decision(log_posterior: Tensor) -> tuple[Tensor, Tensor]:
    """The argmax and the entropy in bits of each row of an unnormalised log-posterior [n, V]."""
    return log_posterior.argmax(dim=-1), entropy_bits(log_posterior.log_softmax(dim=-1))


class IterativeDetector(PriorDetector):
    """Each round, every active token becomes the argmax of likelihood × prior, given the last round's estimate.

    Args:
        eta: η. A token whose posterior entropy falls below this many bits is frozen for good.
        max_rounds: L_max.
        iteration_control: If false nothing is frozen: the paper's "maximum iteration".
        gap: Active tokens at least this far apart are masked in one pass. None leaves one out at a time.
    """

    def __init__(
        self,
        eta: Annotated[float, Field(ge=0)] = 2e-3,
        max_rounds: Annotated[int, Field(ge=0)] = 5,
        iteration_control: bool = True,
        gap: Annotated[int, Field(ge=1)] | None = 8,
    ) -> None:
        self._threshold = eta if iteration_control else -1.0
        self._max_rounds = max_rounds
        self._gap = gap

    def provenance(self) -> dict[str, str]:
        grouped = self._gap is not None and not self.link.exact
        return super().provenance() | {"detection": f"grouped, {self._gap} apart" if grouped else "exact"}

    def steps(self, evidence: Evidence) -> Steps[Detection]:
        ids = self.decisions(evidence)
        active = (map_decision(evidence.log_likelihood())[1] >= self._threshold).cpu()
        outdated = torch.ones_like(active)
        updates = passes = 0
        for _ in range(self._max_rounds):
            # The paper updates every active token. One whose context is as it was would only repeat its last answer.
            updates += int(active.sum())
            groups = self._groups(ids, active & outdated)
            if not groups:
                continue
            query = self.prior.leave_out(ids, groups)
            positions = query.columns
            decided, entropy = map_decision((yield query) + evidence.log_likelihood(positions))
            changed = torch.zeros_like(active)
            changed[positions] = (decided != ids[positions]).cpu()
            active[positions] = (entropy >= self._threshold).cpu()
            ids[positions] = decided
            outdated = changed.sum() > changed.long()
            passes += len(groups)
        return Detection(ids, updates / len(ids), passes)

    def _groups(self, ids: Tensor, wanted: Tensor) -> list[list[int]]:
        """Positions that hold `[MASK]` already all see the same sequence, so one pass answers them exactly."""
        blank = (ids == self.prior.mask_id).cpu()
        blanks, others = ((wanted & chosen).nonzero()[:, 0].tolist() for chosen in (blank, ~blank))
        gap = len(ids) if self._gap is None or self.link.exact else self._gap
        return ([blanks] if blanks else []) + spread(others, gap)
