"""How many tokens to mask."""

import math
from typing import Protocol

import torch
from torch import Tensor

from tokenlink.masking.policy import Ranking
from tokenlink.phy.tokens import TokenCode


class StoppingRule(Protocol):
    def count(self, ranking: Ranking, length: int, snr: float | None) -> int | None:
        """N for a packet of `length` tokens, or None if the ranking must go further. One token is always sent."""
        ...


def log_mask_and_send(log_q: Tensor, length: int, snr: float, code: TokenCode) -> tuple[Tensor, Tensor]:
    """The paper's log mask(n) = log ok(T−n−1) + log q_n and log send(n) = log ok(T−n), for n = 0 … len(log_q)−1."""
    sent = length - torch.arange(len(log_q))
    return code.log_prob_all_correct(sent - 1, snr, length) + log_q, code.log_prob_all_correct(sent, snr, length)


def running_mean(values: Tensor) -> Tensor:
    """Of logarithms, this is the logarithm of the running geometric mean."""
    return values.cumsum(0) / torch.arange(1, len(values) + 1)


class ChannelRule:
    """Stop at the first step where sending beats masking: at that step alone, or on `average` over the steps so far."""

    def __init__(self, code: TokenCode, average: bool) -> None:
        self._code = code
        self._average = average

    def count(self, ranking: Ranking, length: int, snr: float | None) -> int | None:
        assert snr is not None
        log_q = torch.tensor(ranking.log_q[: length - 1], dtype=torch.float64)
        mask, send = log_mask_and_send(log_q, length, snr, self._code)
        if self._average:
            mask = running_mean(mask)
            send = running_mean(send)
        stops = (send > mask).nonzero()
        if len(stops):
            return int(stops[0])
        return length - 1 if len(log_q) == length - 1 else None


class FixedRatio:
    """Mask the same share of every packet, rounded to the nearest token, whatever the channel."""

    def __init__(self, ratio: float) -> None:
        self._ratio = ratio

    def count(self, ranking: Ranking, length: int, snr: float | None) -> int | None:
        count = min(math.floor(self._ratio * length + 0.5), length - 1)
        return count if len(ranking.positions) >= count else None
