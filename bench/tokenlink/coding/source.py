"""A packet, or the best part of it, in exactly so many bits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from tokenlink.coding.arithmetic import Cell, Decoder, cell, cumulative, encode
from tokenlink.coding.selection import Selector
from tokenlink.link.link import Link
from tokenlink.link.signals import Reception
from tokenlink.networks import hub
from tokenlink.networks.predictor import weights_dtype
from tokenlink.priors.bigram import Bigram
from tokenlink.priors.respelled import Reader, RespelledPrior

# A message is one of these modes, then tokens, then END unless the bits or the packet's length run out first.
_TEXT, _KEYWORDS, _RAW = range(3)
_MODES = cumulative(np.array([0.49, 0.49, 0.02]))
_END_PROB = 2.0**-9
_MOST_OVERHEAD_BITS = 10  # the raw mode and the coder's last bits
_CLOSING_BITS = 2  # beyond a message's information, so that they lie inside its interval

_BIGRAM_WEIGHT = 0.15
_KEYWORDS_BELOW = 120  # bits; with more, a readable passage says as much
_PASSAGE_SLACK = 8  # tokens offered past the chosen passage, in case it turns out cheaper than reckoned
_OPENING_BITS = 16  # messages that begin with the same bits mostly hold the same text, and share the model's work


@dataclass(frozen=True)
class Message:
    """`bits`, the positions of the packet that they have `left_out`, and the `lm_passes` that making them took."""

    bits: list[int]
    left_out: list[int]
    lm_passes: int


class SourceCoder:
    """An arithmetic coder on `causal_model`, which is any causal language model, and the link's counts.

    Make it in `prepare`. All coders of one model share the network. Their bits never depend on the batch, and with
    GPT-2 not on the machine either. Should a decoder get other probabilities than its encoder, it raises InputError.
    """

    def __init__(self, link: Link, causal_model: str = "openai-community/gpt2") -> None:
        bigram = link.models.bigram
        pieces = link.vocabulary.pieces
        prior = link.models.shared(("source coder", causal_model), partial(_load_prior, link, causal_model))
        self._prior = prior
        self._counts = link.models.unigram.source if bigram else "none"
        self._bits_per_token = link.code.bits_per_token
        self._most_texts = max(1, link.models.batch_tokens // prior.tokens_a_text)
        self._bigram = bigram or Bigram.memoryless(prior.frequency)
        self._weight = _BIGRAM_WEIGHT if bigram else 0.02
        self._selector = Selector(pieces, prior.frequency)
        content = prior.frequency * self._selector.is_content
        self._keyword_law = content / content.sum()
        self._end = len(pieces)

    def provenance(self) -> dict[str, str]:
        """The counts, and for another model than GPT-2 its size and its arithmetic."""
        return {"counts": self._counts} | self._prior.provenance

    def most_bits(self, length: int) -> int:
        """A budget in which any packet of `length` tokens fits whole."""
        return length * self._bits_per_token + _MOST_OVERHEAD_BITS

    def _ends(self, mode: int, previous: int | None, model: np.ndarray | None = None) -> np.ndarray:
        """The cells of the next token and, last, of END. Encoder and decoder both come here."""
        if mode == _RAW:
            return np.arange(1, self._end + 2)
        probs = self._prior.frequency if previous is None else self._bigram.after(previous)
        if mode == _TEXT:
            assert model is not None
            probs = (1 - self._weight) * model + self._weight * probs
        else:  # the next keyword follows at once, or after function words, of which nothing is known
            probs = probs * self._selector.is_content
            probs = probs + max(0.0, 1 - probs.sum()) * self._keyword_law
        return cumulative(np.append(probs, _END_PROB))

    def _cells(self, mode: int, ids: Sequence[int]) -> list[Cell]:
        """Of the mode, of each token, and of END."""
        # What precedes END does not depend on the token that stands in for it.
        models = self._prior.along([*ids, 0]) if mode == _TEXT else [None] * (len(ids) + 1)
        steps = zip([None, *ids], [*ids, self._end], models, strict=True)
        return [
            cell(_MODES, mode),
            *(cell(self._ends(mode, previous, model), token) for previous, token, model in steps),
        ]

    def encode(self, packets: Sequence[tuple[Sequence[int], int]]) -> list[Message]:
        """For each of a packet's ids and a budget: just so many bits. Equal packets share one pass over the text."""
        whole = cache(partial(self._cells, _TEXT))
        return [self._encode(ids, whole(tuple(ids)), budget) for ids, budget in packets]

    def shortest(self, ids: Sequence[int], most_bits: int) -> Message:
        """The packet in just the bits that it needs, which any others may follow, or else its best in `most_bits`."""
        whole = self._cells(_TEXT, ids)
        cheapest = min(
            sum(math.log2(total / size) for _, size, total in cells[:-1]) for cells in (whole, self._cells(_RAW, ids))
        )
        return self._encode(ids, whole, min(most_bits, math.ceil(cheapest) + _CLOSING_BITS))

    def _encode(self, ids: Sequence[int], whole: list[Cell], budget: int) -> Message:
        everything = range(len(ids))

        def message(cells: list[Cell], positions: Sequence[int], passes: int = 1) -> Message:
            bits, settled = encode(cells[: len(ids) + 1], budget)
            return Message(bits, sorted(set(everything) - set(positions[: max(0, settled - 1)])), passes)

        candidates = (message(whole, everything), message(self._cells(_RAW, ids), everything))
        start = min(candidates, key=lambda candidate: len(candidate.left_out))
        if not start.left_out or start is candidates[1]:
            return start
        if budget < min(_KEYWORDS_BELOW, 2 * len(ids)) and (positions := self._selector.keywords(ids, budget - 2)):
            return message(self._cells(_KEYWORDS, [ids[position] for position in positions]), positions)
        passage = self._selector.passage(ids, [math.log2(total / size) for _, size, total in whole[1:-1]], budget - 2)
        if passage.start == 0:
            return start
        offered = range(passage.start, min(len(ids), passage.stop + _PASSAGE_SLACK))
        return message(self._cells(_TEXT, ids[offered.start : offered.stop]), offered, passes=2)

    def decode(self, messages: Sequence[tuple[Sequence[int], int]]) -> list[Reception]:
        """For each of any bits and a packet length: the tokens that the bits settle."""
        openings = [tuple(bits[:_OPENING_BITS]) for bits, _ in messages]
        # A turn takes as many steps as its longest text, so texts of like length go together.
        longest_first = sorted(range(len(messages)), key=lambda number: -len(messages[number][0]))
        distinct = dict.fromkeys(openings[number] for number in longest_first)
        turn_of = {opening: number // self._most_texts for number, opening in enumerate(distinct)}
        found: dict[int, Reception] = {}
        for turn in sorted(set(turn_of.values())):
            numbers = [number for number, opening in enumerate(openings) if turn_of[opening] == turn]
            found.update(zip(numbers, self._decode([messages[number] for number in numbers]), strict=True))
        return [found[number] for number in range(len(messages))]

    def _decode(self, messages: Sequence[tuple[Sequence[int], int]]) -> list[Reception]:
        decoders = [Decoder(bits) for bits, _ in messages]
        modes = [decoder.read(_MODES) for decoder in decoders]
        tasks = list(zip(decoders, modes, (length for _, length in messages), strict=True))
        texts = iter(
            self._prior.read([self._read_text(decoder, length) for decoder, mode, length in tasks if mode == _TEXT])
        )
        return [
            Reception(next(texts), lm_passes=1)
            if mode == _TEXT
            else Reception(self._read_plain(decoder, mode, length), lm_passes=0)
            for decoder, mode, length in tasks
        ]

    def _next(self, decoder: Decoder, mode: int, ids: list[int], model: np.ndarray | None = None) -> bool:
        """Add the next token to `ids`, if there is one."""
        token = decoder.read(self._ends(mode, ids[-1] if ids else None, model))
        if token is None or token == self._end:
            return False
        ids.append(token)
        return True

    def _read_plain(self, decoder: Decoder, mode: int | None, length: int) -> list[int]:
        ids: list[int] = []
        while mode is not None and len(ids) < length and self._next(decoder, mode, ids):
            pass
        return ids

    def _read_text(self, decoder: Decoder, length: int) -> Reader[list[int]]:
        ids: list[int] = []
        while len(ids) < length and self._next(decoder, _TEXT, ids, (yield ids[-1] if ids else None)):
            pass
        return ids


def _load_prior(link: Link, causal_model: str) -> RespelledPrior:
    models = link.models
    model, own = models.load_causal(causal_model, weights_dtype(hub.load_config(causal_model)))
    return RespelledPrior(model, own, link.vocabulary, models.bigram.frequency if models.bigram else None)
