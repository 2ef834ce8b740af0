"""How many tokens to mask."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import torch

from tokenlink.masking.policy import Ranking
from tokenlink.phy.tokens import TokenCode


class Case(NamedTuple):
    """A packet's `length`, and the linear instantaneous `snr` that it meets, if the transmitter knows that."""

    length: int
    snr: float | None


Stop = Callable[[Ranking], int | None]
"""N for one case, or None if the ranking must go further. One token is always sent."""


def log_ok(cases: Sequence[Case], code: TokenCode) -> list[np.ndarray]:
    """For each case, the paper's log ok(T − n) for n = 0 … T − 1."""
    longest = max(case.length for case in cases)
    # The packet's power enters as snr · T alone.
    powers = torch.tensor([[(case.snr or 0) * case.length] for case in cases], dtype=torch.float64)
    table = code.log_prob_all_correct(torch.arange(longest, 0, -1), powers, 1).numpy()
    return [row[longest - case.length :] for case, row in zip(cases, table, strict=True)]


def log_mask_and_send(log_q: Sequence[float], log_ok: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The paper's log mask(n) = log ok(T−n−1) + log q_n and log send(n) = log ok(T−n), while a token is left."""
    steps = min(len(log_q), len(log_ok) - 1)
    return log_ok[1 : steps + 1] + log_q[:steps], log_ok[:steps]


def running_mean(values: np.ndarray) -> np.ndarray:
    """Of logarithms, this is the logarithm of the running geometric mean."""
    return values.cumsum() / np.arange(1, len(values) + 1)


class ChannelRule:
    """Stop at the first step where sending beats masking: at that step alone, or on `average` over the steps so far."""

    def __init__(self, code: TokenCode, average: bool) -> None:
        self._code = code
        self._average = average

    def stops(self, cases: Sequence[Case]) -> list[Stop]:
        return [partial(self._count, terms) for terms in log_ok(cases, self._code)]

    def _count(self, log_ok: np.ndarray, ranking: Ranking) -> int | None:
        mask, send = log_mask_and_send(ranking.log_q, log_ok)
        if self._average:
            mask = running_mean(mask)
            send = running_mean(send)
        stops = np.flatnonzero(send > mask)
        if len(stops):
            return int(stops[0])
        return len(mask) if len(mask) == len(log_ok) - 1 else None


class FixedRatio:
    """Mask the same share of every packet, rounded to the nearest token, whatever the channel."""

    def __init__(self, ratio: float) -> None:
        self._ratio = ratio

    def stops(self, cases: Sequence[Case]) -> list[Stop]:
        return [partial(self._count, case.length) for case in cases]

    def _count(self, length: int, ranking: Ranking) -> int | None:
        count = min(math.floor(self._ratio * length + 0.5), length - 1)
        return count if len(ranking.positions) >= count else None
