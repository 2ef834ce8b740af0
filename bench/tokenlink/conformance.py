"""Checks that a scheme's author can call from their own tests."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from tokenlink.channels.state import ChannelState
from tokenlink.cluster.accelerator import computing
from tokenlink.config.entries import SchemeEntry
from tokenlink.config.run import RunConfig
from tokenlink.link.ends import Ends
from tokenlink.link.link import Link
from tokenlink.link.scheme import Scheme, SeparationError, has_retransmit
from tokenlink.link.signals import Observation, Outcome, Reception, Transmission, Trial
from tokenlink.plugins.state import hashes_of
from tokenlink.sweep.lineup import Lineup
from tokenlink.sweep.trial_data import TrialDataModule, trials_of
from tokenlink_data.corpora.origin import ITEM_CORPORA
from tokenlink_data.errors import InputError
from tokenlink_data.packets import Packet

_TEXT_LENGTH = 32
_SETTINGS = {"packets": 2, "rounds": 4, "feedback_bits": 100_000}
_NOISY_DB = (-40.0, 5.0)
_CLEAN_DB = 80.0
_ROUNDING = 1e-3  # a quarter of a step of an 8-bit pixel
_SHOWN_CHARACTERS = 400  # of a packet, in a message
# Each moves the gain and the noise by 30 dB together. As powers of two, they round nothing differently.
_SCALES = (2.0**-5, 2.0**5)
_SCALED_DB = (-2.0, 4.0, 10.0)  # where most schemes get part of a packet wrong, so that a change shows


@computing()
def check_scheme(
    scheme: type[Scheme] | str, options: dict[str, Any] | None = None, *, lossy: bool = False, **settings: Any
) -> None:
    """Raise AssertionError, naming the fault, unless the scheme passes on a few packets, by default of the sample.

    - Energy: it keeps to the packet's energy and channel uses, on short packets too.
    - Separation: nothing reaches the receiver but through the channel.
    - Determinism: new instances, given the same trials in reverse order, receive the same.
    - Clean channel: at 80 dB the text or the tokens arrive whole, unless the scheme is `lossy` by design.
    - Pooling, if it is `poolable`: it receives the same when the gain and the noise are scaled together.

    `scheme` is a class or a name, such as "composed" with a part in `options`. `settings` are config keys.
    A scheme with feedback is checked over four `rounds` with ample `feedback_bits`, unless they say otherwise.
    """
    is_text = settings.get("corpus") not in ITEM_CORPORA and not settings.get("modality")
    config = RunConfig.resolve(None, _SETTINGS | ({"packet_length": _TEXT_LENGTH} if is_text else {}) | settings)
    name = scheme if isinstance(scheme, str) else scheme.__name__
    (variant,) = SchemeEntry(name=name, options=options or {}).variants()
    lineup = Lineup([variant], {} if isinstance(scheme, str) else {name: scheme})
    sample = TrialDataModule(config=config)
    link = sample.link
    packets = list(sample.packets)
    if is_text:  # part of an item is no item
        short = packets[0].ids[: max(1, config.packet_length // 3)]
        packets.append(Packet(len(packets), short, link.vocabulary.decode(short)))
    trials = trials_of(config, packets, _NOISY_DB)
    subject = _Subject(lineup, variant.label, link)
    with closing(link.models.networks):
        description = lineup.describe(link, trials[0])[variant.label]
        _check_determinism(subject, trials)
        _check_clean_channel(subject, trials[:: len(_NOISY_DB)], lossy)
        if description["poolable"] and link.streams == 1:
            _check_pooling(subject, trials[:: len(_NOISY_DB)])


@dataclass(frozen=True)
class _Subject:
    """The scheme that is being checked."""

    lineup: Lineup
    label: str
    link: Link

    def outcomes(self, trials: Sequence[Trial], scale: float = 1.0) -> list[Outcome]:
        """What two new instances receive, with the gain and the noise both `scale` times as large."""
        try:
            with self.lineup.turn(self.label, self.link) as ends, torch.inference_mode():
                if scale != 1:
                    scaled = _ScaledWithFeedback if has_retransmit(ends.transmitter) else _Scaled
                    ends = Ends(scaled(ends.transmitter, scale), scaled(ends.receiver, scale), ends.link)
                return ends.carry(trials)
        except SeparationError as error:
            raise AssertionError(f"separation: {error}") from None
        except InputError as error:
            raise AssertionError(f"energy and form: {error}") from None


def _are_alike(some: Sequence[Outcome], others: Sequence[Outcome]) -> bool:
    return all(
        one.received == other.received and _is_close(one.reception.content, other.reception.content)
        for one, other in zip(some, others, strict=True)
    )


def _is_close(item: Any, other: Any) -> bool:
    """Items that a scheme makes itself may differ by rounding."""
    if not isinstance(item, Tensor | np.ndarray) or other is None:
        return hashes_of({"item": [item]}) == hashes_of({"item": [other]})
    return torch.allclose(torch.as_tensor(item).double(), torch.as_tensor(other).double(), atol=_ROUNDING)


def _check_determinism(subject: _Subject, trials: Sequence[Trial]) -> None:
    if not _are_alike(subject.outcomes(trials), subject.outcomes(trials[::-1])[::-1]):
        raise AssertionError(
            "determinism: the same trials gave other text; draw randomness from link.seed and the packet"
        )


def _check_clean_channel(subject: _Subject, trials: Sequence[Trial], lossy: bool) -> None:
    channel = "awgn" if subject.link.streams == 1 else subject.link.channel.lossless
    clean = [replace(trial, snr_db=_CLEAN_DB, channel=channel) for trial in trials]
    for outcome in subject.outcomes(clean):
        if not lossy and outcome.received != outcome.sent:
            sent, received = outcome.sent[:_SHOWN_CHARACTERS], outcome.received[:_SHOWN_CHARACTERS]
            raise AssertionError(
                f"clean channel: sent {sent!r} and received {received!r}; if by design, pass lossy=True"
            )


def _check_pooling(subject: _Subject, trials: Sequence[Trial]) -> None:
    flat = [replace(trial, snr_db=snr_db, channel="rayleigh") for trial in trials for snr_db in _SCALED_DB]
    expected = subject.outcomes(flat)
    if not all(_are_alike(subject.outcomes(flat, scale), expected) for scale in _SCALES):
        raise AssertionError(
            "pooling: at the same instantaneous SNR, a larger or smaller gain and noise gave other text; "
            "use only their ratio, or set poolable = False"
        )


class _Scaled(Scheme):
    """A scheme that meets the same instantaneous SNR at another mean SNR."""

    def __init__(self, scheme: Scheme, scale: float) -> None:
        super().__init__()
        self._scheme = scheme
        self._scale = scale
        self.link = scheme.link
        self.transmitter_knows_channel = scheme.transmitter_knows_channel

    def _scaled(self, channel: ChannelState) -> ChannelState:
        return replace(channel, gain=channel.gain * self._scale, noise_var=channel.noise_var * self._scale**2)

    def _told(self, channels: Sequence[ChannelState | None]) -> list[ChannelState | None]:
        return [self._scaled(state) if state else None for state in channels]

    def transmit_batch(self, packets: Sequence[Packet], channels: Sequence[ChannelState | None]) -> list[Transmission]:
        return self._scheme.transmit_batch(packets, self._told(channels))

    def receive_batch(self, observations: Sequence[Observation]) -> list[Reception]:
        return self._scheme.receive_batch([self._rescaled(seen) for seen in observations])

    def _rescaled(self, seen: Observation) -> Observation:
        fed_back = self._scaled(seen.fed_back) if seen.fed_back else None
        return replace(seen, y=seen.y * self._scale, channel=self._scaled(seen.channel), fed_back=fed_back)


class _ScaledWithFeedback(_Scaled):
    def retransmit_batch(
        self, packets: Sequence[Packet], channels: Sequence[ChannelState | None], requests: Sequence[Sequence[Tensor]]
    ) -> list[Transmission]:
        return self._scheme.retransmit_batch(packets, self._told(channels), requests)
