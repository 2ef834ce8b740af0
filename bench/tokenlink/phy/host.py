"""Bringing many small tensors to the host in one read, since each read stalls a GPU."""

from collections.abc import Sequence
from itertools import islice
from typing import Any

import torch
from torch import Tensor


def as_lists(tensors: Sequence[Tensor]) -> list[list[Any]]:
    """The values of flat tensors, which may lie on several devices and be of several types."""
    alike: dict[tuple[torch.device, torch.dtype], list[Tensor]] = {}
    for tensor in tensors:
        alike.setdefault((tensor.device, tensor.dtype), []).append(tensor)
    values = {kind: iter(torch.cat(some).tolist()) for kind, some in alike.items()}
    return [list(islice(values[tensor.device, tensor.dtype], len(tensor))) for tensor in tensors]
