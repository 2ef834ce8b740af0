"""Integers as bits, most significant first."""

import numpy as np
import torch
from torch import Tensor


def to_bits(values: Tensor, width: int) -> Tensor:
    """[...] integers to [..., width] booleans."""
    shifts = torch.arange(width - 1, -1, -1, device=values.device)
    return (values[..., None] >> shifts & 1).bool()


def from_bits(bits: Tensor) -> Tensor:
    """[..., width] booleans to [...] integers."""
    shifts = torch.arange(bits.shape[-1] - 1, -1, -1, device=bits.device)
    return (bits.long() << shifts).sum(-1)


def scrambler(length: int, device: torch.device) -> Tensor:
    """A fixed pseudo-random sequence. XOR with it makes the points of a constellation equally frequent."""
    words = np.random.PCG64(0).random_raw(length)
    return torch.from_numpy((words & np.uint64(1)).astype(bool)).to(device)
