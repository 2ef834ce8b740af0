"""Scaling learned symbols to a packet's energy, and telling the receiver by how much."""

import math

import torch
from torch import Tensor

from tokenlink.phy.bits import from_bits, to_bits
from tokenlink.phy.power import energy
from tokenlink_data.errors import InputError

SCALE_BITS = 12
_STEP_DB = 0.025  # rounding down to a step wastes at most 0.6% of the energy; the bits span ±51 dB
_UNSCALED = 2 ** (SCALE_BITS - 1)  # the step of 0 dB
_ROUNDING = 5e-6  # of a sum in fp32, and half of what the harness forgives


def scale_to_budget(symbols: Tensor, budget: float) -> tuple[Tensor, Tensor]:
    """The symbols to send, and the side bits that `amplitude` reads: none, if the symbols spend the budget already."""
    spent = energy(symbols)
    if spent == 0 or abs(spent / budget - 1) < _ROUNDING:
        return symbols, torch.zeros(0, dtype=torch.bool, device=symbols.device)
    if not math.isfinite(spent):
        raise InputError("encode gave symbols that are not finite; train again, with a lower --learning-rate")
    step = _UNSCALED + math.floor(10 * math.log10(budget / spent) / _STEP_DB)
    if step < 0:
        raise InputError(f"encode gave an energy of {spent:.3g} where the packet has {budget}; scale its symbols down")
    side = to_bits(torch.tensor(min(step, 2**SCALE_BITS - 1), device=symbols.device), SCALE_BITS)
    return symbols * amplitude(side), side


def amplitude(side: Tensor) -> float:
    """The factor that `scale_to_budget` applied."""
    if not len(side):
        return 1.0
    return 10 ** ((int(from_bits(side)) - _UNSCALED) * _STEP_DB / 20)
