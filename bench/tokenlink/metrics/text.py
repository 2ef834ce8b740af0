"""Scores that compare tokens, words and characters, which fluent text on the right topic cannot fool.

Word error rate and chrF are those of torchmetrics, and are tested equal to them. Its chrF keeps a tensor for every
n-gram and takes a tenth of a second a packet, far longer than most schemes do, so both are computed here.
"""

from collections import Counter
from collections.abc import Sequence

from rapidfuzz.distance import Levenshtein

_ORDER, _BETA = 6, 2


def token_error_rate(sent: Sequence[int], received: Sequence[int], aligned: bool) -> float:
    """The share of wrong positions if the two are `aligned`, and else the edit distance a sent token, at most 1."""
    if aligned:
        return sum(a != b for a, b in zip(sent, received, strict=True)) / len(sent)
    return min(1.0, Levenshtein.distance(sent, received) / len(sent))


def word_errors(sent: str, received: str) -> float:
    """Word error rate. Insertions can take it above 1."""
    words = sent.split()
    return Levenshtein.distance(words, received.split()) / max(1, len(words))


def _grams(letters: str, order: int) -> Counter[str]:
    return Counter([letters[start : start + order] for start in range(len(letters) - order + 1)])


def chrf(sent: str, received: str) -> float:
    """chrF with character 6-grams and β = 2, from 0 to 1. A perfect copy scores 1, however short."""
    if sent == received:
        return 1.0
    sent, received, total = sent.strip().replace(" ", ""), received.strip().replace(" ", ""), 0.0
    for order in range(1, _ORDER + 1):
        wanted, found = _grams(sent, order), _grams(received, order)
        if matches := sum(min(wanted[gram], found[gram]) for gram in wanted.keys() & found.keys()):
            total += (1 + _BETA**2) * matches / (_BETA**2 * wanted.total() + found.total())
    return total / _ORDER
