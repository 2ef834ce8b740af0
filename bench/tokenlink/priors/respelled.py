"""A causal model as a left-to-right prior over another vocabulary, with the same bits at both ends of the link."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import torch

from tokenlink.networks.causal import start_id
from tokenlink.networks.predictor import predictor
from tokenlink.priors.agreement import Agreement
from tokenlink.priors.spelling import Speller, spellings
from tokenlink_data.errors import InputError
from tokenlink_data.vocabulary import Vocabulary

Result = TypeVar("Result")

Reader = Generator[int | None, np.ndarray, Result]
"""Yields None and then each token that it decodes, is sent the next one's probabilities, and returns its result."""

_SENTENCE_ENDS = (".", "?", "!")
_OPENERS = ("(", "[", "$")
_JOINERS = ("-", "'", "/")


@dataclass
class _Thread:
    """The readers, by number, that have decoded the same tokens so far, and so share a row of the model's batch."""

    readers: list[int]
    row: int
    said: tuple[int, ...]
    unread: list[int]


def _seated(threads: Sequence[_Thread]) -> list[_Thread]:
    """In the order that leaves the most of them in their rows."""
    stayers = {thread.row: thread for thread in threads if thread.row < len(threads)}
    movers = (thread for thread in threads if stayers.get(thread.row) is not thread)
    return [stayers.get(row) or next(movers) for row in range(len(threads))]


class RespelledPrior:
    """A token is as likely as the model's first tokens of its spellings, shared by frequency with those alike.

    The model reads the text with its capitals and spacing guessed by rule, since it predicts cased text far better.
    `frequency` [V] is the tokens' law with no context; without one, a token's rank among the model's `own` stands in.
    """

    def __init__(self, model: Any, own: Vocabulary, vocabulary: Vocabulary, frequency: np.ndarray | None) -> None:
        self._own = own
        self._spell = Speller(own)
        self._pieces = vocabulary.pieces
        self._start = start_id(model.config, own)
        self._uncased = vocabulary.encode("The") == vocabulary.encode("the")
        written = spellings(vocabulary, own)
        self._usual = [choices[0] for choices in written]
        self.frequency = _zipf(self._usual) if frequency is None else frequency
        pairs = {
            (token, ids[0]) for token, choices in enumerate(written) for ids in choices if len(ids) == len(choices[0])
        }
        self._token, first = np.array(sorted(pairs)).T
        outputs, self._first = np.unique(first, return_inverse=True)
        self._share = self.frequency[self._token] / np.bincount(self._first, self.frequency[self._token])[self._first]
        parameters = str(model.num_parameters(exclude_embeddings=True))
        self._model = predictor(model, torch.from_numpy(outputs))
        self._agreement = Agreement()
        self.tokens_a_text = self._model.tokens_a_text
        arithmetic = self._model.arithmetic
        self.provenance = {"arithmetic": arithmetic, "parameters": parameters} if arithmetic else {}

    def _spelling(self, previous: int | None, token: int) -> Sequence[int]:
        before = "" if previous is None else self._pieces[previous].strip()
        word = self._pieces[token].strip()
        if word.isalnum() and word != self._pieces[token]:
            if before in _SENTENCE_ENDS and self._uncased and word.isalpha():
                return self._spell([" " + word.capitalize()])[0]
            if before in _OPENERS + _JOINERS:
                return self._spell([self._own.decode(self._usual[token]).lstrip()])[0]
        return self._spell([" " + word])[0] if word in _OPENERS else self._usual[token]

    def _probs(self, said: Sequence[int], frequencies: np.ndarray) -> np.ndarray:
        """Of the token that follows those `said`."""
        if not frequencies.any():
            raise InputError("the causal model gives NaN; check its weights")
        self._agreement.check(hash(tuple(said)), frequencies)
        weights = np.bincount(self._token, np.floor(frequencies[self._first] * self._share)) + 1
        return weights / weights.sum()

    @torch.no_grad()
    def along(self, ids: Sequence[int]) -> Iterator[np.ndarray]:
        """The probabilities [V] that precede each of `ids`, from one pass."""
        text, places = [self._start], []
        for previous, token in zip([None, *ids], ids, strict=False):
            places.append(len(text) - 1)
            text += self._spelling(previous, token)
        windows = torch.tensor([text]).split(self._model.window, dim=1)
        hidden = torch.cat([self._model(window, self._model.begin())[0] for window in windows])[places]
        rows = (row for some in hidden.split(64) for row in self._model.frequencies(some).numpy())
        return (self._probs(ids[:count], row) for count, row in enumerate(rows))

    @torch.no_grad()
    def read(self, readers: Sequence[Reader[Result]]) -> list[Result]:
        """Run decoders side by side, one model token a step. They are sent just what `along` gave their encoders."""
        results: dict[int, Result] = {}
        for reader in readers:
            next(reader)
        threads = [_Thread(list(range(len(readers))), 0, (), [self._start])] if readers else []
        cache = self._model.begin()
        while threads:
            if cache.length == self._model.window:
                cache = self._model.begin()
            hidden = self._model(torch.tensor([[thread.unread.pop(0)] for thread in threads]), cache)
            due = [thread for thread in threads if not thread.unread]
            threads = [thread for thread in threads if thread.unread]
            frequencies = self._model.frequencies(hidden[[thread.row for thread in due], 0]).numpy() if due else ()
            for thread, row in zip(due, frequencies, strict=True):
                threads += self._branches(thread, self._probs(thread.said, row), readers, results)
            threads = _seated(threads)
            cache.keep([thread.row for thread in threads])
            for place, thread in enumerate(threads):
                thread.row = place
        self._agreement.forget_oldest()
        return [results[number] for number in range(len(readers))]

    def _branches(
        self, thread: _Thread, probs: np.ndarray, readers: Sequence[Reader[Result]], results: dict[int, Result]
    ) -> list[_Thread]:
        """A thread for each token that the readers of `thread` decode next. Those that end go into `results`."""
        by_token: dict[int, list[int]] = {}
        for number in thread.readers:
            try:
                token = readers[number].send(probs)
            except StopIteration as finished:
                results[number] = finished.value
                continue
            assert token is not None
            by_token.setdefault(token, []).append(number)
        previous = thread.said[-1] if thread.said else None
        return [
            _Thread(numbers, thread.row, (*thread.said, token), list(self._spelling(previous, token)))
            for token, numbers in by_token.items()
        ]


def _zipf(usual: Sequence[Sequence[int]]) -> np.ndarray:
    """Byte-pair tokens are numbered by frequency, after the 256 bytes; what takes several of them is rarer than any."""
    ranks = np.array([100_000 * len(ids) if len(ids) > 1 else ids[0] - 246 if ids[0] > 255 else 300 for ids in usual])
    weights = 2**32 // ranks
    return weights / weights.sum()
