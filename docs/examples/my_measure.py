"""Two measures of one's own: a function, and a torchmetric."""

import re

import torch
from torchmetrics import Metric


def long_words(sent: str, received: str, letters: int = 6) -> float:
    """The share of the sent text's long words that arrived."""
    wanted = {word for word in re.findall(r"\w+", sent) if len(word) >= letters}
    return len(wanted & set(re.findall(r"\w+", received))) / len(wanted) if wanted else 1.0


class LengthError(Metric):
    """By how many characters the length is off."""

    title = "length error"
    low = 0
    higher_is_better = False

    def __init__(self):
        super().__init__()
        self.add_state("total", torch.tensor(0), dist_reduce_fx="sum")
        self.add_state("count", torch.tensor(0), dist_reduce_fx="sum")

    def update(self, preds, target):
        for received, sent in zip(preds, target, strict=True):
            self.total += abs(len(received) - len(sent))
            self.count += 1

    def compute(self):
        return self.total / self.count
