"""The Scheme base class, and the channel that the harness puts between its two halves."""

from collections.abc import Sequence
from typing import Any, final

import torch
from lightning import LightningModule

from tokenlink.channels.draws import ChannelState
from tokenlink.link import Link
from tokenlink.phy.power import energy
from tokenlink.schemes.crossing import Crossing
from tokenlink.schemes.signals import Observation, Outcome, Reception, Transmission, Trial
from tokenlink_data.errors import InputError
from tokenlink_data.packets import Packet

_ROUNDING = 1e-5


class Scheme(LightningModule):
    """A transmitter and a receiver. The constructor's arguments are its options, and it loads nothing until `prepare`.

    Implement `transmit` and `receive`, or their `_batch` forms to share model work between packets. A packet of T
    tokens may use `link.channel_uses(T)` symbols, and as many units of energy.
    """

    #: Whether `transmit` is given the channel state. The leaderboard shows it.
    transmitter_knows_channel: bool = False
    #: What it must load or be given, for `tokenlink schemes`.
    needs: tuple[str, ...] = ()
    link: Link

    def __init_subclass__(cls, **arguments: Any) -> None:
        super().__init_subclass__(**arguments)
        if "predict_step" in vars(cls):
            raise TypeError(
                f"{cls.__name__} overrides predict_step, which is the harness's; write transmit and receive"
            )

    def prepare(self, link: Link) -> None:
        """Called once, before the first packet. Call this one first if you override it."""
        self.link = link

    def provenance(self) -> dict[str, str]:
        """What, besides its options, decided its results: weights, counts, approximations. Recorded with them."""
        return {}

    def transmit(self, packet: Packet, channel: ChannelState | None) -> Transmission:
        raise NotImplementedError(f"{type(self).__name__} has no transmit method")

    def receive(self, observation: Observation) -> Reception:
        raise NotImplementedError(f"{type(self).__name__} has no receive method")

    def transmit_batch(self, packets: Sequence[Packet], channels: Sequence[ChannelState | None]) -> list[Transmission]:
        return [self.transmit(packet, channel) for packet, channel in zip(packets, channels, strict=True)]

    def receive_batch(self, observations: Sequence[Observation]) -> list[Reception]:
        return [self.receive(observation) for observation in observations]

    @final
    def predict_step(self, trials: Sequence[Trial], batch_idx: int = 0) -> list[Outcome]:
        return carry(trials, self, self)

    def transfer_batch_to_device(self, batch: Any, device: torch.device, dataloader_idx: int) -> Any:
        return batch


def carry(trials: Sequence[Trial], transmitter: Scheme, receiver: Scheme) -> list[Outcome]:
    """Transmit, check the budget, apply the channel, receive."""
    if not trials:
        return []
    crossings = [Crossing(trial, transmitter.link) for trial in trials]
    known = [crossing.transmitter_state() if transmitter.transmitter_knows_channel else None for crossing in crossings]
    transmissions = transmitter.transmit_batch([trial.packet for trial in trials], known)
    observations = []
    for crossing, sent in zip(crossings, transmissions, strict=True):
        _check_transmission(sent, crossing, type(transmitter).__name__)
        observations.append(crossing.deliver(sent))
    receptions = receiver.receive_batch(observations)
    return [
        Outcome(trial, crossing.instant_snr_db, sent, _checked_reception(received, receiver))
        for trial, crossing, sent, received in zip(trials, crossings, transmissions, receptions, strict=True)
    ]


def _check_transmission(sent: Transmission, crossing: Crossing, scheme: str) -> None:
    if not isinstance(sent, Transmission) or not isinstance(sent.symbols, torch.Tensor) or sent.symbols.ndim != 1:
        raise InputError(f"{scheme}.transmit must return a Transmission whose symbols are a flat tensor")
    if not isinstance(sent.side, torch.Tensor) or sent.side.dtype != torch.bool or sent.side.ndim != 1:
        raise InputError(f"{scheme} must give its side information as a flat tensor of booleans, which can be counted")
    uses = crossing.most_symbols
    budget = crossing.most_energy
    if len(sent.symbols) > uses:
        raise InputError(
            f"{scheme} sent {len(sent.symbols)} symbols where the packet has {uses} channel uses; send fewer"
        )
    spent = energy(sent.symbols.to(torch.complex64))
    if not spent <= budget * (1 + _ROUNDING):
        raise InputError(
            f"{scheme} spent an energy of {spent:.2f} where the packet has {budget}; scale its symbols down"
        )


def _checked_reception(received: Reception, scheme: Scheme) -> Reception:
    """With ids as plain lists, on the host."""
    name, size = type(scheme).__name__, scheme.link.vocabulary.size
    if not isinstance(received, Reception) or (received.ids is None) == (received.text is None):
        raise InputError(f"{name}.receive must return a Reception with either ids or text")
    ids, uncorrected = (
        None if tokens is None else tokens.tolist() if isinstance(tokens, torch.Tensor) else [int(t) for t in tokens]
        for tokens in (received.ids, received.uncorrected)
    )
    if ids and not (isinstance(ids[0], int) and min(ids) >= 0 and max(ids) < size):
        raise InputError(f"{name}.receive must return a flat sequence of whole ids from 0 to {size - 1}")
    return Reception(ids, received.text, uncorrected, received.updates_per_token, received.lm_passes)
