"""A scheme's transmitter and receiver as two instances, and tests that only the channel joins them."""

import random
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np
import torch

from tokenlink.schemes.base import Scheme, SeparationError, receive_trials, transmit_trials
from tokenlink.schemes.signals import Observation, Trial
from tokenlink_data.errors import InputError
from tokenlink_data.packets import Packet


@dataclass(frozen=True)
class Ends:
    transmitter: Scheme
    receiver: Scheme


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
        if _overhears(ends, trial):
            return SeparationError(
                f"{name}.receive reads what transmit left in a class attribute, a global or a shared object; "
                "send it, or declare it as side bits"
            )
        if unalike and _disagree(ends, trial):
            return InputError(f"the transmitter and the receiver differ in {unalike[0]}; draw it from link.seed")
    except (Exception, SystemExit):
        pass  # if a real packet does this to it too, the run reports it there
    return None


def _overhears(ends: Ends, trial: Trial) -> bool:
    """Whether the receiver's answer to one observation follows what the transmitter has sent since.

    Two instances still share their class, their module and their networks, and a packet may be left on any of them.
    """
    vocabulary = ends.transmitter.link.vocabulary
    ids = tuple((token + 1) % vocabulary.size for token in reversed(trial.packet.ids))
    decoy = replace(trial, packet=Packet(trial.packet.index, ids, vocabulary.decode(ids)))
    observation = _observe(ends.transmitter, trial)
    first = _answer(ends.receiver, observation)
    _observe(ends.transmitter, decoy)
    if _answer(ends.receiver, observation) == first:
        return False
    # A receiver that is merely random does not come back to its first answer.
    _observe(ends.transmitter, trial)
    return _answer(ends.receiver, observation) == first


def _disagree(ends: Ends, trial: Trial) -> bool:
    """Whether the two instances, both as receivers, read one observation differently."""
    observation = _observe(ends.transmitter, trial)
    return _answer(ends.receiver, observation) != _answer(ends.transmitter, observation)


def _observe(transmitter: Scheme, trial: Trial) -> Observation:
    with torch.inference_mode():
        (sending,) = transmit_trials([trial], transmitter)
        return sending.crossing.deliver(sending.transmission)


def _answer(receiver: Scheme, observation: Observation) -> tuple[object, object]:
    with torch.inference_mode(), seeded(0):
        (reception,) = receive_trials([deepcopy(observation)], receiver)
    return reception.ids, reception.text
