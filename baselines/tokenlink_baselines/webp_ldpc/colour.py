"""A picture's mean colour, sent without a code, so that a receiver whose block fails has more to show than grey."""

import math

import torch
from torch import Tensor

_ARC = 1.5 * math.pi  # of the unit circle; the rest keeps black and white apart
_LEVELS = 256


def _phases(values: Tensor) -> Tensor:
    return torch.exp(1j * _ARC * values)


def modulate(colour: Tensor, count: int) -> Tensor:
    """Red, green and blue from 0 to 1, in turn, as the phases of `count` symbols of unit energy."""
    return _phases(colour)[torch.arange(count, device=colour.device) % 3]


def estimate(y: Tensor, gain: Tensor, noise_var: float) -> Tensor:
    """The posterior mean of the three, which is mid-grey where nothing arrived."""
    levels = torch.linspace(0, 1, _LEVELS, device=y.device)
    matched = torch.stack([(y * gain.conj())[first::3].sum() for first in range(3)])
    log_likelihoods = 2 * (matched[:, None] * _phases(levels).conj()).real / noise_var
    return log_likelihoods.softmax(dim=1) @ levels
