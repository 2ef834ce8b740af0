"""Scaling symbols to an energy budget."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from tokenlink.phy.bits import from_bits, to_bits
from tokenlink.phy.host import as_lists

TRIM_BITS = 10
_TRIM_STEP_DB = 0.025
_TRIM_ZERO = 200


def energy(symbols: Tensor) -> float:
    """Σ|x|²."""
    return float(torch.view_as_real(symbols).double().square().sum())


def energies(packets: Sequence[Tensor]) -> list[float]:
    """The `energy` of each, with one read from the device."""
    sums = [torch.view_as_real(symbols).double().square().sum(dim=(0, 1), keepdim=True)[0] for symbols in packets]
    return [total for (total,) in as_lists(sums)]


@dataclass(frozen=True)
class PowerShare:
    """Symbols of a unit-energy constellation share `budget`, as if there were `count` symbols of energy 1.

    Beyond 4-QAM a packet's true energy depends on its bits. With `trimmed`, the transmitter corrects for that in steps
    of 0.025 dB, rounding down, and tells the receiver the step in `TRIM_BITS` bits of side information.
    """

    budget: float
    count: float
    trimmed: bool

    def scale(self, symbols: Tensor) -> tuple[Tensor, Tensor]:
        """The symbols to send, and the side bits that `amplitude` needs."""
        side = torch.zeros(0, dtype=torch.bool, device=symbols.device)
        if self.trimmed:
            step = math.floor(10 * math.log10(self.count / energy(symbols)) / _TRIM_STEP_DB) + _TRIM_ZERO
            side = to_bits(torch.tensor(min(step, 2**TRIM_BITS - 1), device=symbols.device), TRIM_BITS)
        return symbols * self.amplitude(side), side

    def amplitude(self, side: Tensor) -> float:
        """The factor that `scale` applied. The trim is read from the end of `side`."""
        trim_db = (int(from_bits(side[-TRIM_BITS:])) - _TRIM_ZERO) * _TRIM_STEP_DB if self.trimmed else 0.0
        return math.sqrt(self.budget / self.count) * 10 ** (trim_db / 20)
