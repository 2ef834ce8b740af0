"""Scores that compare tokens, words and characters, which fluent text on the right topic cannot fool."""

from collections.abc import Sequence

from rapidfuzz.distance import Levenshtein
from torchmetrics.functional.text import chrf_score, word_error_rate


def token_error_rate(sent: Sequence[int], received: Sequence[int], aligned: bool) -> float:
    """The share of wrong positions if the two are `aligned`, and else the edit distance a sent token, at most 1."""
    if aligned:
        return sum(a != b for a, b in zip(sent, received, strict=True)) / len(sent)
    return min(1.0, Levenshtein.distance(sent, received) / len(sent))


def word_errors(sent: str, received: str) -> float:
    """Word error rate. Insertions can take it above 1."""
    if sent == received or not sent.split():
        return float(sent != received)
    return float(word_error_rate(received, sent))


def chrf(sent: str, received: str) -> float:
    """chrF with character 6-grams and β = 2, from 0 to 1. A perfect copy scores 1, however short."""
    if sent == received:
        return 1.0
    score = chrf_score([received], [[sent]], n_word_order=0)
    return float(score)  # type: ignore[arg-type]
