"""One trial's rounds: what they have spent of the packet's one budget, and what the receiver has heard."""

import math
from collections.abc import Iterable
from dataclasses import fields, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from tokenlink.channels.state import ChannelState
from tokenlink.link.crossing import Crossing
from tokenlink.link.link import Link
from tokenlink.link.signals import Observation, Outcome, Reception, Spending, Transmission, Trial, text_of
from tokenlink_data.errors import InputError

_ROUNDING = 1e-5  # the share by which fp32 arithmetic may overshoot the energy budget


class Exchange:
    """A round is `send`, then `observation` for the receiver, then `answer`. Messages name the `scheme`.

    A scheme that `uses_feedback` hears only the uses that it has sent on. If it heard the silent ones too, as others
    do, it would know the noise, the fades and the losses that its later rounds are to meet.
    """

    def __init__(self, trial: Trial, link: Link, scheme: str, uses_feedback: bool) -> None:
        self.trial = trial
        self.crossing = Crossing(trial, link)
        self._link = link
        self._scheme = scheme
        self._uses_feedback = uses_feedback
        self._uses = link.channel_uses(len(trial.packet.ids))
        self._sent: Transmission | None = None  # all rounds, joined
        self._energy = 0.0
        self._heard = torch.zeros(0, dtype=torch.complex64, device=link.device)
        self._requests: list[list[bool]] = []
        self._receptions: list[Reception] = []

    @property
    def requests(self) -> tuple[Tensor, ...]:
        """New tensors each time, so that their bits are all that passes from one end to the other."""
        return tuple(torch.tensor(bits, dtype=torch.bool, device=self._link.device) for bits in self._requests)

    @property
    def is_open(self) -> bool:
        """Whether the receiver's last answer has started another round."""
        return len(self._requests) == len(self._receptions)

    def send(self, sent: Transmission, energy: float) -> None:
        """A round, whose symbols have this `energy`."""
        self._check_budget(len(sent.symbols), energy)
        self._energy += energy
        if self._uses_feedback:
            sent = _joined(self._sent or Transmission(torch.zeros(0)), sent, self._link.device)
        self._sent = sent

    def _check_budget(self, symbols: int, energy: float) -> None:
        scheme = self._scheme
        room = self.crossing.most_symbols
        budget = self.crossing.most_energy
        shown_budget = f"{budget}"
        when = left = ""
        if self._sent is not None:
            room = max(0, self._uses - len(self._sent.symbols))  # a later round has one stream
            shown_budget = f"{max(0, budget - self._energy):.2f}"
            when = f" in round {len(self._requests) + 1}"
            left = " left"
        if symbols > room:
            raise InputError(
                f"{scheme} sent {symbols} symbols{when} where the packet has room{left} for {room}; send fewer"
            )
        if not math.isfinite(energy):
            raise InputError(
                f"{scheme} sent symbols that are NaN or infinite; look for a division by zero or an overflow"
            )
        if self._energy + energy > budget * (1 + _ROUNDING):
            raise InputError(
                f"{scheme} spent an energy of {energy:.2f}{when} where the packet has {shown_budget}{left}; "
                "scale its symbols down"
            )

    def observation(self) -> Observation:
        """A new one each time, since a receiver may work on it in place."""
        assert self._sent is not None
        seen = self.crossing.deliver(self._sent)
        if not self._uses_feedback:
            return seen
        count = len(self._sent.symbols)
        if count > self._uses:  # on several streams, which leaves no use for a later round
            return replace(seen, requests=self.requests)
        # What was heard stays as it was, even where a channel's answer to one symbol depends on the later ones.
        self._heard = torch.cat([self._heard, seen.y[len(self._heard) : count]])
        return replace(seen, y=self._heard.clone(), channel=_first(seen.channel, count), requests=self.requests)

    def answer(self, reception: Reception) -> None:
        """Its request starts another round, if the packet may take one. Otherwise it is not sent, and not counted."""
        self._receptions.append(reception)
        if reception.request is None:
            return
        if not self._uses_feedback:
            raise InputError(f"{self._scheme}.receive made a request, but there is no retransmit method to answer it")
        if len(self._receptions) == self._link.rounds:
            return
        self._requests.append([bool(bit) for bit in reception.request])
        if self._feedback_bits > self._link.feedback_bits:
            raise InputError(
                f"{self._scheme} sent back {self._feedback_bits} bits by round {len(self._receptions)} where the "
                f"packet has {self._link.feedback_bits}; ask in fewer, or raise --feedback-bits"
            )

    @property
    def _feedback_bits(self) -> int:
        return sum(map(len, self._requests))

    def outcome(self) -> Outcome:
        """The last reception counts, and the work of all."""
        assert self._sent is not None
        got = replace(
            self._receptions[-1],
            request=None,
            updates_per_token=_total(each.updates_per_token for each in self._receptions),
            lm_passes=_total(each.lm_passes for each in self._receptions),
        )
        spending = Spending(
            uses_spent=min(1.0, len(self._sent.symbols) / self._uses),
            energy_spent=min(1.0, self._energy / self.crossing.most_energy),
            rounds=len(self._receptions),
            feedback_bits=self._feedback_bits,
        )
        received = text_of(got, self._link.vocabulary)
        content = self._content(got)
        if got.content is not None:
            got = replace(got, content=content)
        return Outcome(self.trial, self.crossing.instant_snr_db, self._sent, got, received, spending, content)

    def _content(self, got: Reception) -> Any:
        """The received item."""
        modality = self._link.modality
        packet = self.trial.packet
        try:
            if got.content is not None:
                return modality.checked(got.content, packet.content)
            if got.text is not None:
                return modality.from_text(got.text)
        except InputError as error:
            raise InputError(f"{self._scheme}.receive gave what cannot be scored as {modality.kind}: {error}") from None
        return modality.render(list(got.ids), len(packet.ids))  # type: ignore[arg-type]


def _joined(earlier: Transmission, later: Transmission, device: torch.device) -> Transmission:
    return Transmission(
        symbols=torch.cat([part.symbols.to(device, torch.complex64) for part in (earlier, later)]),
        side=torch.cat([part.side.to(device) for part in (earlier, later)]),
        left_out=earlier.left_out if later.left_out is None else later.left_out,
        lm_passes=_total([earlier.lm_passes, later.lm_passes]),
    )


def _total(counts: Iterable[float | None]) -> float | None:
    known = [count for count in counts if count is not None]
    return sum(known) if known else None


def _first(state: ChannelState, count: int) -> ChannelState:
    """Of the first `count` symbols of one stream. Copies, since a view would still hold the rest."""
    values = {field.name: getattr(state, field.name) for field in fields(state)}
    cut = {name: value[:count].clone() for name, value in values.items() if isinstance(value, Tensor)}
    outlook = None if state.outlook is None else lambda: state.forecast().at(np.arange(count))
    return replace(state, **cut, outlook=outlook)  # type: ignore[arg-type]
