"""Scaling symbols to an energy budget."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from tokenlink.phy.bits import from_bits, to_bits
from tokenlink.phy.host import as_lists

_STEP_DB = 0.025  # rounding down to a step wastes at most 0.6% of the energy


def energy(symbols: Tensor) -> float:
    """Σ|x|²."""
    return float(torch.view_as_real(symbols).double().square().sum())


def energies(packets: Sequence[Tensor]) -> list[float]:
    """The `energy` of each, with one read from the device."""
    sums = [torch.view_as_real(symbols).double().square().sum(dim=(0, 1), keepdim=True)[0] for symbols in packets]
    return [total for (total,) in as_lists(sums)]


@dataclass(frozen=True)
class PowerSteps:
    """A power scale as a whole number of `bits` bits, for side information. The step `unscaled` is 0 dB."""

    bits: int
    unscaled: int

    def at_most(self, ratio: float) -> int:
        """The highest step that raises the energy by no more than `ratio`. It is negative if there is none."""
        return min(self.unscaled + math.floor(10 * math.log10(ratio) / _STEP_DB), 2**self.bits - 1)

    def side(self, step: int, device: torch.device) -> Tensor:
        return to_bits(torch.tensor(step), self.bits).to(device)

    def amplitude(self, step: int) -> float:
        return 10 ** ((step - self.unscaled) * _STEP_DB / 20)


_TRIM = PowerSteps(bits=10, unscaled=200)


@dataclass(frozen=True)
class PowerShare:
    """Symbols of a unit-energy constellation share `budget`, as if there were `count` symbols of energy 1.

    Beyond 4-QAM a packet's true energy depends on its bits. With `trimmed`, the transmitter corrects for that in steps
    of 0.025 dB, rounding down, and tells the receiver the step in 10 bits of side information.
    """

    budget: float
    count: float
    trimmed: bool

    @property
    def side_bits(self) -> int:
        return _TRIM.bits if self.trimmed else 0

    def scale(self, symbols: Tensor) -> tuple[Tensor, Tensor]:
        """The symbols to send, and the side bits that `amplitude` needs."""
        side = torch.zeros(0, dtype=torch.bool, device=symbols.device)
        if self.trimmed:
            side = _TRIM.side(_TRIM.at_most(self.count / energy(symbols)), symbols.device)
        return symbols * self.amplitude(side), side

    def amplitude(self, side: Tensor) -> float:
        """The factor that `scale` applied. The trim is read from the end of `side`."""
        step = int(from_bits(side[-_TRIM.bits :])) if self.trimmed else _TRIM.unscaled
        return math.sqrt(self.budget / self.count) * _TRIM.amplitude(step)
