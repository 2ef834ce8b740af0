"""Measuring time and memory."""

import math
import threading
import time
from collections.abc import Callable, Mapping
from typing import Self, TypeVar

import psutil
import torch

Result = TypeVar("Result")


def _now() -> float:
    if torch.cuda.is_initialized():
        torch.cuda.synchronize()
    return time.perf_counter()


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    """What `work` returns, and the seconds that it took."""
    started = _now()
    with torch.inference_mode():
        return work(), _now() - started


def fastest(contenders: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """The least seconds of each. They take turns, so that a machine whose speed drifts treats them alike."""
    best = dict.fromkeys(contenders, math.inf)
    for _ in range(rounds):
        for name, work in contenders.items():
            best[name] = min(best[name], timed(work)[1])
    return best


class PeakMemory:
    """The most `megabytes` that this process held on the host within the block."""

    def __enter__(self) -> Self:
        self.megabytes = 0.0
        self._stop = threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._watcher.join()

    def _watch(self) -> None:
        process = psutil.Process()
        while True:
            self.megabytes = max(self.megabytes, process.memory_info().rss / 1e6)
            if self._stop.wait(0.02):
                return
