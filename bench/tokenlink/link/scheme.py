"""The Scheme base class, and the channel that the harness puts between its two halves."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from copy import deepcopy
from dataclasses import replace
from typing import Any, final

import torch
from lightning import LightningModule
from torch import Tensor

from tokenlink.channels.state import ChannelState
from tokenlink.link.checks import checked_receptions, checked_transmission, one_each
from tokenlink.link.crossing import Crossing
from tokenlink.link.exchange import Exchange
from tokenlink.link.link import Link
from tokenlink.link.nan_guard import refusing_nan
from tokenlink.link.signals import Observation, Outcome, Reception, Transmission, Trial
from tokenlink.link.stopwatch import Stopwatch, Stopwatches
from tokenlink.phy.power import energies
from tokenlink_data.errors import InputError
from tokenlink_data.packets import Packet

# What reading an attribute that is still None, or a store that is still empty, raises.
_SIGNS_OF_EMPTINESS = (AttributeError, LookupError, TypeError, InputError, NameError)


class SeparationError(InputError):
    """The receiver reads what did not come through the channel."""


class _Unwritten(InputError, NotImplementedError):
    """A half of a scheme that its author has not written."""


class Scheme(LightningModule):
    """A transmitter and a receiver. The constructor's arguments are its options, and it loads nothing until `prepare`.

    Implement `transmit` and `receive`, or their `_batch` forms to share model work between packets. A packet of T
    tokens may use `link.channel_uses(T)` symbols, and as many units of energy. The harness makes two instances: one
    only transmits, and the other only receives.

    A scheme with feedback also has `retransmit`, or its `_batch` form. All its rounds share that one budget.

    A class whose results have changed declares a higher `version`, a whole number that is 1 where there is none.
    Results of two versions are never mixed. It has no default here, which would hide a submodule of that name.
    """

    #: Whether `transmit` is given the channel state. The leaderboard shows it.
    transmitter_knows_channel: bool = False
    #: Whether it is otherwise given the mean SNR alone, as a state whose gains are all 1.
    transmitter_knows_snr: bool = False
    #: What it must load or be given, for `tokenlink schemes`.
    needs: tuple[str, ...] = ()
    #: Whether its results depend on a flat channel through the instantaneous SNR alone. If so, trials are pooled.
    poolable: bool = False
    #: The `kind` of modality that it is made for, such as "text". A run on another is refused before it begins.
    needs_modality: str | None = None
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
        raise _Unwritten(f"{type(self).__name__} has no transmit method")

    def receive(self, observation: Observation) -> Reception:
        raise _Unwritten(f"{type(self).__name__} has no receive method")

    def retransmit(self, packet: Packet, channel: ChannelState | None, requests: Sequence[Tensor]) -> Transmission:
        """The symbols for the next unused channel uses. `requests` are all that the receiver has made, in order."""
        raise _Unwritten(f"{type(self).__name__} has no retransmit method")

    def transmit_batch(self, packets: Sequence[Packet], channels: Sequence[ChannelState | None]) -> list[Transmission]:
        return [self.transmit(packet, channel) for packet, channel in zip(packets, channels, strict=True)]

    def receive_batch(self, observations: Sequence[Observation]) -> list[Reception]:
        return [self.receive(observation) for observation in observations]

    def retransmit_batch(
        self, packets: Sequence[Packet], channels: Sequence[ChannelState | None], requests: Sequence[Sequence[Tensor]]
    ) -> list[Transmission]:
        return [self.retransmit(*each) for each in zip(packets, channels, requests, strict=True)]

    @final
    def predict_step(self, trials: Sequence[Trial], batch_idx: int = 0) -> list[Outcome]:
        return carry(trials, self, self, self.link)

    def transfer_batch_to_device(self, batch: Any, device: torch.device, dataloader_idx: int) -> Any:
        return batch


def carry(
    trials: Sequence[Trial], transmitter: Scheme, receiver: Scheme, link: Link, watches: Stopwatches | None = None
) -> list[Outcome]:
    """Transmit, check the budget, apply the channel, receive, and go on for as long as the receiver asks.

    The budget and the channel come from `link`, not from the scheme's copy.
    """
    watches = watches or Stopwatches()
    exchanges = going = open_exchanges(trials, transmitter, link)
    while going:
        transmit_round(going, transmitter, watches.transmitter)
        observations = [exchange.observation() for exchange in going]
        try:
            receptions = receive_trials(observations, receiver, watches.receiver)
        except Exception as error:
            if receiver is not transmitter and (mistake := _left_behind(error, going, transmitter, receiver)):
                raise SeparationError(mistake) from None
            raise
        for exchange, reception in zip(going, receptions, strict=True):
            exchange.answer(reception)
        going = [exchange for exchange in going if exchange.is_open]
    return [exchange.outcome() for exchange in exchanges]


def open_exchanges(trials: Sequence[Trial], transmitter: Scheme, link: Link) -> list[Exchange]:
    return [Exchange(trial, link, type(transmitter).__name__, has_retransmit(transmitter)) for trial in trials]


def has_retransmit(scheme: Scheme) -> bool:
    kind = type(scheme)
    return kind.retransmit is not Scheme.retransmit or kind.retransmit_batch is not Scheme.retransmit_batch


def transmit_round(exchanges: Sequence[Exchange], transmitter: Scheme, watch: Stopwatch | None = None) -> None:
    """The next round of `exchanges` that have all had as many."""
    transmissions = next_transmissions(exchanges, transmitter, watch)
    spent = energies([sent.symbols.to(torch.complex64).resolve_conj() for sent in transmissions])
    for exchange, sent, energy in zip(exchanges, transmissions, spent, strict=True):
        exchange.send(sent, energy)


def next_transmissions(
    exchanges: Sequence[Exchange], transmitter: Scheme, watch: Stopwatch | None = None
) -> list[Transmission]:
    """What the transmitter makes for that round. Nothing is sent yet."""
    packets = [_with_own_content(exchange.trial.packet) for exchange in exchanges]
    known = [_known(transmitter, exchange.trial, exchange.crossing) for exchange in exchanges]
    requests = [exchange.requests for exchange in exchanges]
    half = "retransmit" if requests[0] else "transmit"
    with (watch or Stopwatch()).lap(transmitter.link.device), _watched(transmitter, half):
        if requests[0]:
            returned = transmitter.retransmit_batch(list(packets), known, requests)
        else:
            returned = transmitter.transmit_batch(list(packets), known)
    method = f"{type(transmitter).__name__}.{half}"
    unchecked = zip(one_each(returned, len(packets), f"{method}_batch"), packets, strict=True)
    return [checked_transmission(sent, len(packet.ids), method) for sent, packet in unchecked]


def receive_trials(
    observations: Sequence[Observation], receiver: Scheme, watch: Stopwatch | None = None
) -> list[Reception]:
    name = type(receiver).__name__
    with (watch or Stopwatch()).lap(receiver.link.device), _watched(receiver, "receive"):
        receptions = one_each(receiver.receive_batch(list(observations)), len(observations), f"{name}.receive_batch")
    return checked_receptions(receptions, receiver.link.vocabulary, name)


def _with_own_content(packet: Packet) -> Packet:
    """A transmitter may work on it in place, and the scores compare with it."""
    return replace(packet, content=deepcopy(packet.content))


def _known(transmitter: Scheme, trial: Trial, crossing: Crossing) -> ChannelState | None:
    if transmitter.transmitter_knows_channel:
        return crossing.transmitter_state()
    if not transmitter.transmitter_knows_snr:
        return None
    gain = torch.ones(crossing.most_symbols, dtype=torch.complex64, device=transmitter.link.device)
    return ChannelState(gain, 10 ** (-trial.snr_db / 10))


def _watched(scheme: Scheme, half: str) -> AbstractContextManager[None]:
    """Watching every operation takes time, so it is for schemes with a user's code. Ours check their networks."""
    has_users_code = scheme.link.models.cache_owner is not None
    return refusing_nan(f"{type(scheme).__name__}.{half}") if has_users_code else nullcontext()


def _left_behind(error: Exception, exchanges: list[Exchange], transmitter: Scheme, receiver: Scheme) -> str | None:
    """The mistake, if the receiver failed for want of what only the instance that transmitted has."""
    what = "something that"
    if isinstance(error, AttributeError) and error.obj is receiver and hasattr(transmitter, error.name or ""):
        what = f"`{error.name}`, which"
    elif (
        not isinstance(error, _SIGNS_OF_EMPTINESS)
        or not _can_receive(exchanges, transmitter)
        or _can_receive(exchanges, receiver)
    ):
        return None
    return (
        f"{type(receiver).__name__}.receive reads {what} transmit left behind, but the receiver is a separate "
        "instance and gets only the observation; send it, or declare it as side bits"
    )


def _can_receive(exchanges: list[Exchange], scheme: Scheme) -> bool:
    try:
        receive_trials([exchange.observation() for exchange in exchanges], scheme)
    except Exception:
        return False
    return True
