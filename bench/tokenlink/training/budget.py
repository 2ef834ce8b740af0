"""Scaling learned symbols to a packet's energy, and telling the receiver by how much."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from tokenlink.phy.host import as_lists
from tokenlink.phy.power import energies
from tokenlink_data.errors import InputError

SCALE_BITS = 12
_STEP_DB = 0.025  # rounding down to a step wastes at most 0.6% of the energy; the bits span ±51 dB
_UNSCALED = 2 ** (SCALE_BITS - 1)  # the step of 0 dB
_ROUNDING = 5e-6  # of a sum in fp32, and half of what the harness forgives


def scale_to_budget(packets: Sequence[Tensor], budget: float) -> list[tuple[Tensor, Tensor]]:
    """For each packet: the symbols to send, and the side bits that `amplitudes` reads, if they had to be scaled."""
    return [_scaled(symbols, spent, budget) for symbols, spent in zip(packets, energies(packets), strict=True)]


def _scaled(symbols: Tensor, spent: float, budget: float) -> tuple[Tensor, Tensor]:
    if spent == 0 or abs(spent / budget - 1) < _ROUNDING:
        return symbols, torch.zeros(0, dtype=torch.bool, device=symbols.device)
    if not math.isfinite(spent):
        raise InputError("encode gave symbols that are not finite; train again, with a lower --learning-rate")
    step = _UNSCALED + math.floor(10 * math.log10(budget / spent) / _STEP_DB)
    if step < 0:
        raise InputError(f"encode gave an energy of {spent:.3g} where the packet has {budget}; scale its symbols down")
    step = min(step, 2**SCALE_BITS - 1)
    bits = [digit == "1" for digit in f"{step:0{SCALE_BITS}b}"]
    return symbols * _amplitude(step), torch.tensor(bits, device=symbols.device)


def amplitudes(sides: Sequence[Tensor]) -> list[float]:
    """The factors that `scale_to_budget` applied."""
    digits = ("".join(str(int(bit)) for bit in bits) for bits in as_lists(sides))
    return [_amplitude(int(own, 2)) if own else 1.0 for own in digits]


def _amplitude(step: int) -> float:
    return 10 ** ((step - _UNSCALED) * _STEP_DB / 20)
