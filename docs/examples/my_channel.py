"""A channel, written as a user would write one."""

import numpy as np

from tokenlink import Channel


class Shadowed(Channel):
    """Rayleigh fading under log-normal shadowing of `spread_db`, which lasts for the whole packet."""

    def __init__(self, spread_db: float = 4.0, coherence: int | None = None) -> None:
        self.spread = spread_db * np.log(10) / 10
        self.coherence = coherence

    def gains(self, count, rng):
        shadow = rng.lognormal(-(self.spread**2) / 2, self.spread)  # its mean is 1
        scattered = rng.normal(size=count) + 1j * rng.normal(size=count)
        return np.sqrt(shadow / 2) * scattered
