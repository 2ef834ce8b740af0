"""BLEU and ROUGE-L of one packet: how many of its words, and runs of words, arrived.

On English both are tested equal to torchmetrics', which take longer over a packet than the simplest schemes do.
"""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from typing import TypeVar

from rapidfuzz.distance import LCSseq

from tokenlink.metrics.figures import MEASURE_TITLES
from tokenlink.metrics.versions import version
from tokenlink.metrics.words import bare_word_rule, word_rule

Measure = TypeVar("Measure", bound=Callable[..., float])

_SHARE = {"low": 0.0, "high": 1.0, "higher_is_better": True, "needs_modality": "text"}


def share(measure: Measure) -> Measure:
    """Declares one of our measures to run from 0 to 1, the best."""
    vars(measure).update(_SHARE, title=MEASURE_TITLES[measure.__name__])
    return measure


@version(2)
@share
def bleu1(sent: str, received: str) -> float:
    """BLEU on single words."""
    return bleu(sent, received, orders=(1,))


@version(2)
@share
def bleu4(sent: str, received: str) -> float:
    """BLEU on runs of one to four words, weighted alike."""
    return bleu(sent, received, orders=(1, 2, 3, 4))


def _single_order(order: int) -> Callable[[str, str], float]:
    """BLEU with all its weight on runs of `order` words, as in NLTK's `weights=(0, 0, 0, 1)`."""

    def measure(sent: str, received: str) -> float:
        return bleu(sent, received, orders=(order,))

    measure.__name__ = measure.__qualname__ = f"bleu_{order}gram_only"
    vars(measure).update(_SHARE, title=f"{order}-gram-only BLEU")
    return measure


bleu_1gram_only = _single_order(1)
bleu_2gram_only = _single_order(2)
bleu_3gram_only = _single_order(3)
bleu_4gram_only = _single_order(4)


def bleu(sent: str, received: str, orders: Sequence[int]) -> float:
    """The brevity penalty times the geometric mean of the precisions of runs of each of `orders` words.

    Unsmoothed. A perfect copy scores 1, however short.
    """
    if sent == received:
        return 1.0
    wanted, found = map(word_rule(sent), (sent, received))
    log_precision = 0.0
    for length in orders:
        matches = _in_common(_runs(wanted, length), _runs(found, length))
        if not matches:
            return 0.0
        log_precision += math.log(matches / (len(found) - length + 1))
    log_brevity_penalty = min(0.0, 1 - len(wanted) / len(found))
    return math.exp(log_brevity_penalty + log_precision / len(orders))


def _runs(words: list[str], length: int) -> list[Hashable]:
    return list(zip(*(words[start:] for start in range(length)), strict=False)) if length > 1 else list(words)


def _in_common(wanted: list[Hashable], found: list[Hashable]) -> int:
    """Each counts as often as the list with fewer has it."""
    distinct = set(found)
    shared = distinct.intersection(wanted)
    if len(distinct) == len(found):  # usual for the longer runs, and far faster than counting
        return len(shared)
    counts = (map(Counter(runs).__getitem__, shared) for runs in (wanted, found))
    return sum(map(min, *counts))


@version(2)
@share
def rouge_l(sent: str, received: str) -> float:
    """The F1 of the longest common subsequence of lower-case words, without punctuation or stemming."""
    if sent == received:
        return 1.0
    wanted, found = map(bare_word_rule(sent), (sent, received))
    common = LCSseq.similarity(wanted, found)
    return 2 * common / (len(wanted) + len(found)) if common else 0.0
