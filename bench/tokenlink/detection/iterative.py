"""The paper's receiver: iterative MAP detection."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, chain, pairwise
from typing import Annotated

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from tokenlink.config.limits import MOST_ROUNDS
from tokenlink.detection.detector import Detection, PriorDetector
from tokenlink.detection.stack import in_parts, stacked
from tokenlink.phy.tokens import Evidence
from tokenlink.priors.kept import KeptPasses, Reuse
from tokenlink.priors.layout import Layout
from tokenlink.priors.masked import Query, Steps, entropy_bits, spread
from tokenlink.priors.passes import Pass, answers

_USUAL_GAP = 8
_TABLES_AT_ONCE = 4  # of [rows, V], that finding the entropies of likelihoods takes
# On kept states. All were chosen on validation text.
_REUSE = Reuse(reach=1, window=3, hidden=1 / 4)
_MOST_KEPT_GROUPS = 16  # a wider gap takes whole passes, since each group's states take memory
_DEEP_FADE_BITS = 7.0  # beyond this mean entropy of the likelihoods, most tokens change in every round, and stay wrong
_NOISE_BITS = 1.0  # there, a decision of more entropy is no better as context than the one before it


def map_decision(log_posterior: Tensor) -> tuple[Tensor, Tensor]:
    """The argmax and the entropy in bits of each row of an unnormalised log-posterior [n, V]."""
    return log_posterior.argmax(dim=-1), entropy_bits(log_posterior.log_softmax(dim=-1))


@dataclass
class _Progress:
    """A packet's rounds so far, in arrays [T] on the host. In lockstep they are views of longer ones."""

    ids: np.ndarray
    active: np.ndarray
    changed: np.ndarray
    start: int = 0
    updates: int = 0
    passes: int = 0

    def begin_round(self, number: int) -> np.ndarray:
        """Which positions it reads."""
        # The paper updates every active token. One whose context is as it was would only repeat its last answer.
        outdated = (self.changed.sum() > self.changed) | (number == 0)
        self.updates += int(self.active.sum())
        self.changed[:] = False
        return self.active & outdated

    def note(self, positions: list[int], decided: np.ndarray, unsure: np.ndarray) -> None:
        self.changed[positions] = decided != self.ids[positions]
        self.active[positions] = unsure
        self.ids[positions] = decided


class IterativeDetector(PriorDetector):
    """Each round, every active token becomes the argmax of likelihood × prior, given the last round's estimate.

    Args:
        eta: η. A token whose posterior entropy falls below this many bits is frozen for good.
        max_rounds: L_max.
        iteration_control: If false nothing is frozen: the paper's "maximum iteration".
        gap: Active tokens at least this far apart are masked in one pass. None leaves one out at a time.
            On a modality's own prior they form so many interleaved lattices, which are as a rule updated in turn.
        reuse: On a CPU, each group keeps its pass's states, and computes again only the rows near a change.
    """

    def __init__(
        self,
        eta: Annotated[float, Field(ge=0)] = 2e-3,
        max_rounds: Annotated[int, Field(ge=0, le=MOST_ROUNDS)] = 5,
        iteration_control: bool = True,
        gap: Annotated[int, Field(ge=1)] | None = _USUAL_GAP,
        reuse: bool = False,
    ) -> None:
        self._may_reuse = reuse and gap is not None and gap <= _MOST_KEPT_GROUPS
        self._threshold = eta if iteration_control else -1.0
        self._max_rounds = max_rounds
        self._gap = gap

    def provenance(self) -> dict[str, str]:
        grouped = self._gap is not None and not self.link.exact
        return super().provenance() | {"detection": f"grouped, {self._gap} apart" if grouped else "exact"}

    def steps(self, evidence: Evidence) -> Steps[Detection]:
        return self._on_kept_states(evidence) if self.reuses_states else self._on_whole_passes(evidence)

    def _on_whole_passes(self, evidence: Evidence) -> Steps[Detection]:
        state = self._first_round([evidence])
        for number in range(self._max_rounds):
            for query in self._queries(state, number):
                decisions = map_decision((yield query) + evidence.log_likelihood(query.columns))
                state.note(query.columns.tolist(), *self._to_host([decisions]))
        return Detection(self._on_device(state.ids), state.updates / len(evidence), state.passes)

    def _queries(self, state: _Progress, number: int) -> Iterator[Query]:
        """Those of one round. Each is made from the `state` as the answer to the last has left it."""
        layout = self.prior.layout(len(state.ids))
        if layout is None:
            if groups := self._begin_round(state, number):
                yield self.prior.leave_out(self._on_device(state.ids), groups)
            return
        wanted = state.begin_round(number)
        # Sent tokens come first, so that none is judged by a first guess at a masked one, as in the paper's round.
        blank = (state.ids == self.prior.mask_id) & layout.in_turn
        parts = (np.flatnonzero(part).tolist() for part in (wanted & ~blank, wanted & blank))
        lattices = [lattice for part in parts for lattice in layout.groups(part, self._gap or _USUAL_GAP)]
        turns = [[lattice] for lattice in lattices] if layout.in_turn else [lattices]
        for turn in filter(None, turns):
            query = self._query_on(layout, self._on_device(state.ids), turn)
            state.passes += len(query.inputs)
            yield query

    def _query_on(self, layout: Layout, ids: Tensor, lattices: list[list[int]]) -> Query:
        positions = list(chain(*lattices))
        if layout.reach is not None:
            return Query(ids[None], torch.zeros(len(positions), dtype=torch.long), torch.tensor(positions))
        is_exact = self._gap is None or self.link.exact
        return self.prior.leave_out(ids, [[position] for position in positions] if is_exact else lattices)

    def _on_device(self, ids: np.ndarray) -> Tensor:
        return torch.from_numpy(ids).to(self.link.device)

    def _on_kept_states(self, evidence: Evidence) -> Steps[Detection]:
        """A token stays in its first group until it is frozen."""
        entropy = map_decision(evidence.log_likelihood())[1].numpy()
        is_deep_fade = np.mean(entropy[~evidence.masked.numpy()].tolist() or 0) > _DEEP_FADE_BITS
        ids = self.decisions(evidence).numpy()
        state = _Progress(ids, active=entropy >= self._threshold, changed=np.zeros(len(ids), dtype=bool))
        groups = spread(np.flatnonzero(state.active).tolist(), self._gap or len(ids))
        kept = KeptPasses(self.prior, len(ids), groups, _REUSE)
        for number in range(self._max_rounds):
            wanted = state.begin_round(number)
            kept.release(~state.active)
            before = state.ids.copy()
            noise = (entropy > _NOISE_BITS) & is_deep_fade
            # The first guesses at masked tokens steer all later rounds, so they are made with every sent token in view.
            blanks = wanted & (before == self.prior.mask_id) & (number == 0)
            for some, ask in ((blanks, kept.whole_pass), (wanted & ~blanks, partial(kept.log_prior, noise=noise))):
                if positions := np.flatnonzero(some).tolist():
                    scores = (yield from ask(before, some)) + evidence.log_likelihood(torch.tensor(positions))
                    decided, entropy[positions] = map(Tensor.numpy, map_decision(scores))
                    del scores  # it would wait with the packet for the next answer
                    state.note(positions, decided, entropy[positions] >= self._threshold)
        return Detection(torch.from_numpy(state.ids), state.updates / len(ids), kept.passes)

    def _begin_round(self, state: _Progress, number: int) -> list[list[int]]:
        """The positions that each of its passes masks and reads."""
        groups = self._groups(state.ids, state.begin_round(number))
        state.passes += len(groups)
        return groups

    def _groups(self, ids: np.ndarray, wanted: np.ndarray) -> list[list[int]]:
        """Positions that hold `[MASK]` already all see the same sequence, so one pass answers them exactly."""
        blank = ids == self.prior.mask_id
        blanks = np.flatnonzero(wanted & blank).tolist()
        others = np.flatnonzero(wanted & ~blank).tolist()
        gap = len(ids) if self._gap is None or self.link.exact else self._gap
        return ([blanks] if blanks else []) + spread(others, gap)

    def in_lockstep(self, packets: Sequence[Evidence]) -> list[Detection]:
        evidence = stacked(packets)
        whole = self._first_round(in_parts(evidence, max(1, self.prior.most_rows // _TABLES_AT_ONCE)))
        lengths = [len(packet) for packet in packets]
        packet_states = [
            _Progress(whole.ids[start:end], whole.active[start:end], whole.changed[start:end], start)
            for start, end in pairwise(accumulate(lengths, initial=0))
        ]
        by_length = sorted(packet_states, key=lambda state: len(state.ids))
        for number in range(self._max_rounds):
            passes: list[Pass] = []
            rows: list[int] = []
            for state in by_length:
                groups = self._begin_round(state, number)
                passes += [Pass(state.ids, group, group) for group in groups]
                rows += [state.start + position for group in groups for position in group]
            if passes:
                whole.note(rows, *self._later_round(evidence, passes, rows))
        found = self._on_device(whole.ids).split(lengths)
        return [
            Detection(own, state.updates / len(own), state.passes)
            for own, state in zip(found, packet_states, strict=True)
        ]

    def _first_round(self, parts: list[Evidence]) -> _Progress:
        ids, active = self._to_host([(self.decisions(part), map_decision(part.log_likelihood())[1]) for part in parts])
        return _Progress(ids, active, changed=np.zeros_like(active))

    def _later_round(self, evidence: Evidence, passes: list[Pass], rows: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """The decision at each of the `rows` of `evidence`, which `passes` read, and whether it stays active."""
        index = torch.tensor(rows, device=self.link.device)
        return self._to_host(
            [
                map_decision(log_prior.add_(evidence.log_likelihood(index[places])))
                for places, log_prior in answers(self.prior, passes)
            ]
        )

    def _to_host(self, parts: list[tuple[Tensor, Tensor]]) -> tuple[np.ndarray, np.ndarray]:
        """From parts of decisions and entropies, with one read."""
        ids, entropy = map(torch.cat, zip(*parts, strict=True))
        both = torch.stack([ids, (entropy >= self._threshold).long()]).cpu().numpy()
        return both[0], both[1].astype(bool)
