"""Scores that compare tokens, words and characters, which fluent text on the right topic cannot fool.

Word error rate and chrF are those of torchmetrics, and are tested equal to them. Its chrF keeps a tensor for every
n-gram and takes a tenth of a second a packet, far longer than most schemes do, so both are computed here.
"""

from collections.abc import Sequence

import numpy as np
from rapidfuzz.distance import Levenshtein

_ORDER, _BETA = 6, 2
_CODE_POINTS = 0x110000


def token_error_rate(sent: Sequence[int], received: Sequence[int], aligned: bool) -> float:
    """The share of wrong positions if the two are `aligned`, and else the edit distance a sent token, at most 1."""
    if aligned:
        return sum(a != b for a, b in zip(sent, received, strict=True)) / len(sent)
    return min(1.0, Levenshtein.distance(sent, received) / len(sent))


def word_errors(sent: str, received: str) -> float:
    """Word error rate. Insertions can take it above 1."""
    words = sent.split()
    return Levenshtein.distance(words, received.split()) / max(1, len(words))


def chrf(sent: str, received: str) -> float:
    """chrF with character 6-grams and β = 2, from 0 to 1. A perfect copy scores 1, however short."""
    if sent == received:
        return 1.0
    sent, received = (text.strip().replace(" ", "") for text in (sent, received))
    letters = np.frombuffer((sent + received).encode("utf-32-le", "surrogatepass"), np.uint32).astype(np.int64)
    grams, total = np.zeros_like(letters), 0.0
    for back in range(min(_ORDER, len(sent), len(received))):
        # Number the distinct grams of this order, each a gram of the last order and one more letter.
        kinds, grams = np.unique(grams[: len(letters) - back] * _CODE_POINTS + letters[back:], return_inverse=True)
        wanted, found = grams[: len(sent) - back], grams[len(sent) :]
        matches = np.minimum(*(np.bincount(own, minlength=len(kinds)) for own in (wanted, found))).sum()
        total += (1 + _BETA**2) * matches / (_BETA**2 * len(wanted) + len(found))
    return total / _ORDER
