"""Channels that treat all frequencies alike."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from tokenlink.channels.base import Channel, complex_normal

Coherence = Annotated[int, Field(ge=1)] | None


class Awgn(Channel):
    """Gaussian noise, and no fading."""

    fades = False

    def gains(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return np.ones(count)


class Rayleigh(Channel):
    """Rayleigh fading: one fade a packet, or a new one every `coherence` uses."""

    def __init__(self, coherence: Coherence = None) -> None:
        self.coherence = coherence

    def gains(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return complex_normal(count, rng)


class Rician(Channel):
    """Rician fading: a line of sight with `k` times the power of the scattered paths.

    The line of sight has one phase for the whole packet and for all antenna pairs.
    """

    def __init__(self, k: Annotated[float, Field(ge=0, le=1e6)] = 4.0, coherence: Coherence = None) -> None:
        self.k = k
        self.coherence = coherence

    def matrices(self, count: int, rx: int, tx: int, rng: np.random.Generator) -> np.ndarray:
        direct = math.sqrt(self.k) * np.exp(2j * math.pi * rng.random())
        return (direct + complex_normal((count, rx, tx), rng)) / math.sqrt(self.k + 1)
