"""A scheme's transmitter and receiver as two instances, and tests that only the channel joins them."""

import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tokenlink.link.exchange import Exchange
from tokenlink.link.link import Link
from tokenlink.link.scheme import (
    Scheme,
    SeparationError,
    carry,
    has_retransmit,
    next_transmissions,
    open_exchanges,
    receive_trials,
    transmit_round,
)
from tokenlink.link.signals import Observation, Outcome, Reception, Trial
from tokenlink.link.stopwatch import Stopwatches
from tokenlink.plugins.state import hashes_of
from tokenlink_data.errors import InputError
from tokenlink_data.packets import Packet

_NOISY_DB = -10.0  # where a receiver that ever asks for more can be expected to

Requests = Sequence[Tensor]


@dataclass(frozen=True)
class Ends:
    """`link` is the harness's own, which neither end holds."""

    transmitter: Scheme
    receiver: Scheme
    link: Link

    def carry(self, trials: Sequence[Trial], watches: Stopwatches | None = None) -> list[Outcome]:
        return carry(trials, self.transmitter, self.receiver, self.link, watches)


class _Answer(NamedTuple):
    ids: Sequence[int] | Tensor | None
    text: str | None
    request: Sequence[bool] | Tensor | None
    content_hash: dict[str, str]


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """The global generators start from `seed`, and afterwards go on as if nothing had been drawn."""
    python_state = random.getstate()
    numpy_state = np.random.get_state()
    gpus = [torch.cuda.current_device()] if torch.cuda.is_initialized() else []
    with torch.random.fork_rng(gpus):
        random.seed(seed)
        np.random.seed(seed)
        torch.default_generator.manual_seed(seed)
        if gpus:
            torch.cuda.manual_seed(seed)
        try:
            yield
        finally:
            random.setstate(python_state)
            np.random.set_state(numpy_state)


def find_fault(ends: Ends, trial: Trial, unalike: Sequence[str]) -> InputError | None:
    """Why the scheme's results would be wrong, if one trial shows it. Its instances differ in the `unalike` values."""
    name = type(ends.receiver).__name__
    try:
        for probe in _probes(ends, trial):
            requests = _requests(ends, probe)
            if _hears_back(ends, probe, requests):
                return SeparationError(
                    f"{name}.retransmit reads what receive left in a class attribute, a global or a shared object; "
                    "put it in the request"
                )
            if any(_overhears(ends, probe, requests[:count]) for count in range(len(requests) + 1)):
                return SeparationError(
                    f"{name}.receive reads what transmit left in a class attribute, a global or a shared object; "
                    "send it, or declare it as side bits"
                )
        if _reads_silence(ends, trial):
            return InputError(
                f"{name}.receive takes the unused channel uses for tokens; read only as many symbols as were sent"
            )
        if unalike and _disagree(ends, trial):
            return InputError(f"the transmitter and the receiver differ in {unalike[0]}; draw it from link.seed")
    except (Exception, SystemExit):
        pass  # if a real packet does this to it too, the run reports it there
    return None


def _has_rounds(ends: Ends) -> bool:
    return has_retransmit(ends.transmitter) and ends.link.rounds > 1


def _probes(ends: Ends, trial: Trial) -> list[Trial]:
    return [trial, replace(trial, snr_db=_NOISY_DB)] if _has_rounds(ends) else [trial]


def _requests(ends: Ends, trial: Trial) -> Requests:
    """Those that go back when the trial takes its course."""
    if not _has_rounds(ends):
        return ()
    exchange = _replay(ends, trial, ())
    while True:
        exchange.answer(Reception([], request=_answer(ends.receiver, exchange.observation()).request))
        if not exchange.is_open:
            return exchange.requests
        with torch.inference_mode():
            transmit_round([exchange], ends.transmitter)


def _overhears(ends: Ends, trial: Trial, requests: Requests) -> bool:
    """Whether the receiver's answer to the round after `requests` follows what the transmitter has sent since.

    Two instances still share their class, their module and their networks, and a packet may be left on any of them.
    """
    vocabulary = ends.link.vocabulary
    ids = tuple((token + 1) % vocabulary.size for token in reversed(trial.packet.ids))
    content = ends.link.modality.render(ids, len(ids))
    decoy = replace(trial, packet=Packet(trial.packet.index, ids, vocabulary.decode(ids), content))
    observation = _replay(ends, trial, requests).observation()

    def answer_after(sent: Trial) -> _Answer:
        _replay(ends, sent, requests)
        return _answer(ends.receiver, observation)

    return _follows(_answer(ends.receiver, observation), answer_after, trial, decoy)


def _hears_back(ends: Ends, trial: Trial, requests: Requests) -> bool:
    """Whether the transmitter needs more than the `requests`, or follows what the receiver has heard since."""
    if not requests:
        return False
    try:
        for _ in range(2):  # the first time may use up what the receiver has left
            _replay(ends, trial, requests)
    except Exception:
        return True
    return any(_follows_receiver(ends, trial, requests[: count + 1]) for count in range(len(requests)))


def _follows_receiver(ends: Ends, trial: Trial, requests: Requests) -> bool:
    """In its answer to the last of the `requests`. The decoy is the same packet on another draw of the channel."""
    exchange = _replay(ends, trial, requests[:-1])
    exchange.answer(Reception([], request=requests[-1]))

    def answer_after(heard: Trial) -> tuple[list[complex], list[bool]]:
        observation = _replay(ends, heard, requests[:-1]).observation()
        _replay(ends, trial, requests[:-1])  # a transmitter may keep what it has sent of this packet
        _answer(ends.receiver, observation)
        with torch.inference_mode(), seeded(0):
            (sent,) = next_transmissions([exchange], ends.transmitter)
        return sent.symbols.tolist(), sent.side.tolist()

    return _follows(answer_after(trial), answer_after, trial, replace(trial, seed=trial.seed + 1))


def _follows(first: object, answer_after: Callable[[Trial], object], trial: Trial, decoy: Trial) -> bool:
    """`first` is the answer that was given after the `trial`."""
    second = answer_after(decoy)
    if second == first:
        return False
    # An end that is merely random, or that changes as it goes, does not follow this order.
    return [answer_after(sent) for sent in (trial, trial, decoy)] == [first, first, second]


def _reads_silence(ends: Ends, trial: Trial) -> bool:
    """Whether the receiver takes all of y for tokens, as it may on the paper's bandwidth, though there is more."""
    width = ends.link.code.symbols_per_token
    if (ends.link.uses_per_token or width) <= width:
        return False
    observation = _observe(ends, trial)
    ids = _answer(ends.receiver, observation).ids
    return ids is not None and len(ids) == len(observation.y) // width > observation.length


def _disagree(ends: Ends, trial: Trial) -> bool:
    """Whether the two instances, both as receivers, read one observation differently."""
    observation = _observe(ends, trial)
    return _answer(ends.receiver, observation) != _answer(ends.transmitter, observation)


def _observe(ends: Ends, trial: Trial) -> Observation:
    return _replay(ends, trial, ()).observation()


def _replay(ends: Ends, trial: Trial, requests: Requests) -> Exchange:
    """The trial's first round, and one more for each of the `requests`, with no part for the receiver."""
    with torch.inference_mode():
        (exchange,) = open_exchanges([trial], ends.transmitter, ends.link)
        transmit_round([exchange], ends.transmitter)
        for request in requests:
            exchange.answer(Reception([], request=request))
            transmit_round([exchange], ends.transmitter)
    return exchange


def _answer(receiver: Scheme, observation: Observation) -> _Answer:
    with torch.inference_mode(), seeded(0):
        (reception,) = receive_trials([_copy(observation)], receiver)
    return _Answer(reception.ids, reception.text, reception.request, hashes_of({"content": [reception.content]}))


def _copy(observation: Observation) -> Observation:
    """A receiver may work on its observation in place."""
    channel = replace(observation.channel, gain=observation.channel.gain.clone())
    requests = tuple(request.clone() for request in observation.requests)
    return replace(
        observation, y=observation.y.clone(), channel=channel, side=observation.side.clone(), requests=requests
    )
