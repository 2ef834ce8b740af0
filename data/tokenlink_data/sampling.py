"""Seeded samples of a split's packets. The seed fixes an order of all packets, and a sample is the start of it."""

import hashlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tokenlink_data.packets import PADDING, cut_rows
from tokenlink_data.store import StoredText
from tokenlink_data.tokens import Sentences, map_tokens, token_file
from tokenlink_data.vocabulary import Vocabulary

# A split up to this size takes a few seconds to tokenise, once. Changing it changes which packets a seed draws.
TOKENISE_WHOLE_BYTES = 4_000_000
# A stretch takes one more block for every so many tokens of a packet, which keeps its dropped tail near 2%.
_TOKENS_PER_BLOCK = 128


def sample_rows(
    text: StoredText, vocabulary: Vocabulary, length: int, count: int | None, seed: int
) -> NDArray[np.int32]:
    """The first `count` packets of the seed's order, or all, as an array of shape [packets, length]."""
    if text.block_bytes.sum() > TOKENISE_WHOLE_BYTES:
        return _sample_stretches(text, vocabulary, length, count, seed)
    rows = cut_rows(map_tokens(token_file(text, vocabulary)), length)
    return rows[permutation(len(rows), f"{seed}")[:count]]


def sample_sentences(sentences: Sentences, count: int | None, seed: int) -> NDArray[np.int32]:
    """The first `count` sentences of the seed's order, or all, as an array of shape [packets, the longest of them]."""
    return sentences.rows(sentence_order(sentences, seed)[:count].tolist())


def sentence_order(sentences: Sentences, seed: int) -> NDArray[np.int64]:
    """Which of the `sentences` each packet is."""
    return permutation(len(sentences), f"{seed}")


def even_batches(lengths: Sequence[int] | NDArray[np.int64], size: int, key: str | None = None) -> list[list[int]]:
    """Every index once, in batches of up to `size` whose `lengths` are equal, so that none needs padding.

    `key` shuffles them, and leaves their number as it is.
    """
    order = np.arange(len(lengths)) if key is None else permutation(len(lengths), key)
    lengths = np.asarray(lengths)[order]
    batches = []
    for length in np.unique(lengths):
        alike = order[lengths == length].tolist()
        batches += [alike[start : start + size] for start in range(0, len(alike), size)]
    return batches if key is None else [batches[at] for at in permutation(len(batches), f"{key} batches")]


def _sample_stretches(
    text: StoredText, vocabulary: Vocabulary, length: int, count: int | None, seed: int
) -> NDArray[np.int32]:
    """Sample a large split, tokenising only the stretches of it that are drawn.

    How many packets a stretch holds is unknown until it is tokenised, but a token takes at least a byte. So each
    stretch gets a ticket for every `length` bytes, and the tickets are shuffled. The k-th ticket of a stretch to be
    drawn wins the k-th of its packets, in an order of its own, or nothing if they have run out.
    """
    span = -(-length // _TOKENS_PER_BLOCK)
    tickets = -(-np.add.reduceat(text.block_bytes, range(0, len(text), span)) // length)
    ends = np.cumsum(tickets)
    draw_of_ticket = permutation(int(ends[-1]), f"{seed}")
    stretch_of_draw = np.empty(ends[-1], dtype=np.int32)
    stretch_of_draw[draw_of_ticket] = np.repeat(np.arange(len(tickets), dtype=np.int32), tickets)

    may_win = np.ones(ends[-1], dtype=bool)
    won = np.zeros(ends[-1], dtype=bool)
    draws = [np.empty(0, dtype=np.int64)]
    rows = [np.empty((0, length), dtype=np.int32)]
    while True:
        leading = np.flatnonzero(may_win)[:count]
        pending = leading[~won[leading]]
        if not len(pending):
            return np.concatenate(rows)[np.argsort(np.concatenate(draws))]
        for stretch in np.unique(stretch_of_draw[pending]).tolist():
            packets = _stretch_rows(text, vocabulary, length, range(len(text))[stretch * span : (stretch + 1) * span])
            packets = packets[permutation(len(packets), f"{seed} {stretch}")]
            own = np.sort(draw_of_ticket[ends[stretch] - tickets[stretch] : ends[stretch]])
            may_win[own[len(packets) :]] = False
            turns = np.flatnonzero(may_win[own] & ~won[own] & (own <= pending[-1]))
            won[own[turns]] = True
            draws.append(own[turns])
            rows.append(packets[turns])


def _stretch_rows(text: StoredText, vocabulary: Vocabulary, length: int, blocks: range) -> NDArray[np.int32]:
    rows = cut_rows(vocabulary.encode("".join(text[block] for block in blocks)), length)
    return rows if blocks.stop == len(text) else rows[rows[:, -1] != PADDING]


def permutation(size: int, key: str) -> NDArray[np.int64]:
    # NumPy promises the same stream in every version for RandomState, and not for Generator.
    words = np.frombuffer(hashlib.sha256(key.encode()).digest(), dtype="<u4")
    return np.random.RandomState(words).permutation(size)
