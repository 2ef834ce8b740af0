"""Counting what would keep a GPU waiting: small operations, and reads back to the host.

Tensors that stay on the host are counted too, since on a CPU nothing tells them apart. So the counts are upper bounds.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode

# What hands values to Python, or needs them to know the shape of its result.
_READS = {"item", "tolist", "cpu", "numpy", "__array__", "__bool__", "__int__", "__float__", "__index__"}
_READS |= {"equal", "allclose", "nonzero", "masked_select", "unique", "bincount"}


@dataclass
class Tally:
    """`operations`, `reads` and `host_seconds` are outside the networks. The last is all time between operations."""

    operations: int = 0
    reads: int = 0
    host_seconds: float = 0.0
    network_calls: int = 0
    network_operations: int = 0
    network_tokens: int = 0
    in_network: bool = False

    def network(self, run: Callable[..., Any]) -> Callable[..., Any]:
        """`run`, counted as a network."""

        def counted(inputs: Any, *arguments: Any) -> Any:
            self.network_calls += 1
            self.network_tokens += math.prod(inputs.shape[:2]) if isinstance(inputs, Tensor) else 0
            self.in_network = True
            started = time.perf_counter()
            try:
                return run(inputs, *arguments)
            finally:
                self.host_seconds -= time.perf_counter() - started
                self.in_network = False

        return counted

    @contextmanager
    def counting(self) -> Iterator[None]:
        started = time.perf_counter()
        with _Reads(self), _Operations(self):
            yield
        self.host_seconds += time.perf_counter() - started


class _Operations(TorchDispatchMode):
    def __init__(self, tally: Tally) -> None:
        super().__init__()
        self._tally = tally

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        started = time.perf_counter()
        result = func(*args, **kwargs or {})
        if self._tally.in_network:
            self._tally.network_operations += 1
        else:
            self._tally.operations += 1
            self._tally.host_seconds -= time.perf_counter() - started
        return result


class _Reads(TorchFunctionMode):
    def __init__(self, tally: Tally) -> None:
        super().__init__()
        self._tally = tally
        self._fetched: Tensor | None = None

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        name = getattr(func, "__name__", "")
        result = func(*args, **kwargs or {})
        if not self._tally.in_network and _is_read(name, args):
            self._tally.reads += args[0] is not self._fetched  # `.cpu().numpy()` is one read
            self._fetched = result if name == "cpu" else None
        return result


def _is_read(name: str, args: Any) -> bool:
    if name in ("__getitem__", "__setitem__"):
        indices = args[1] if isinstance(args[1], tuple) else (args[1],)
        return any(isinstance(index, Tensor) and index.dtype == torch.bool for index in indices)
    return name in _READS
