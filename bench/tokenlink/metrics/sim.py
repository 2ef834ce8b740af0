"""SIM: the cosine between the embeddings of sent and received text."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import combinations

import torch
from torch import Tensor
from torchmetrics import Metric

Embed = Callable[[str], Tensor]

REMEMBERED_TEXTS = 1024


def cosine(sent: Tensor, received: Tensor) -> float:
    """Of two unit vectors; 0 if either is the single zero that stands for an empty text."""
    return float((sent.double() * received.double()).sum().clamp(-1, 1))


class Sim(Metric):
    """The mean SIM of pairs of texts. A perfect copy scores 1 and an empty text 0.

    Recent embeddings are remembered, sent and received ones apart, so that garbled text never evicts the sent text.
    """

    full_state_update = False
    higher_is_better = True
    total: Tensor
    count: Tensor

    def __init__(self, embed: Embed) -> None:
        super().__init__()
        self._embed_sent = lru_cache(REMEMBERED_TEXTS)(lambda text: embed(text))
        self._embed_received = lru_cache(REMEMBERED_TEXTS)(lambda text: embed(text))
        self.add_state("total", torch.tensor(0.0), dist_reduce_fx="sum")
        self.add_state("count", torch.tensor(0), dist_reduce_fx="sum")

    def score(self, sent: str, received: str) -> float:
        """The SIM of one pair, leaving the state alone."""
        if not received.strip():
            return 0.0
        return 1.0 if received == sent else cosine(self._embed_sent(sent), self._embed_received(received))

    def update(self, sent: Sequence[str], received: Sequence[str]) -> None:
        self.total += sum(self.score(*pair) for pair in zip(sent, received, strict=True))
        self.count += len(sent)

    def compute(self) -> Tensor:
        return self.total / self.count

    def floor(self, texts: Sequence[str]) -> float | None:
        """The mean SIM between different packets: what a receiver scores by staying on topic. None for one packet."""
        scores = [cosine(a, b) for a, b in combinations(map(self._embed_sent, texts), 2)]
        return sum(scores) / len(scores) if scores else None
