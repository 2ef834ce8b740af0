"""Telling that a device's memory has run out."""

import torch
from lightning.pytorch.utilities.memory import is_oom_error


def is_out_of_memory(error: BaseException) -> bool:
    """cuBLAS and the CPU's allocator report it in words, not with torch's class."""
    return isinstance(error, torch.OutOfMemoryError) or is_oom_error(error) or "_ALLOC_FAILED" in str(error)
