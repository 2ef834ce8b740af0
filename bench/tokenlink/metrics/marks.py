"""Which tokens, and which stretches of sent and received text, were masked, corrected or wrong."""

from collections.abc import Sequence

from rapidfuzz.distance import Indel

from tokenlink_data.vocabulary import Vocabulary

Mark = tuple[int, int, str]
"""A start and an end, in characters, and a kind: "masked", "corrected" or "wrong"."""


def marks_of(text: str, ids: Sequence[int], kinds: Sequence[str | None], vocabulary: Vocabulary) -> list[Mark]:
    """`kinds` has a kind of mark, or None, for each of the text's `ids`. Neighbours of one kind become one mark."""
    marks: list[Mark] = []
    if any(kinds):
        previous = None
        for (start, end), kind in zip(vocabulary.spans(ids, text), kinds, strict=True):
            if kind and kind == previous:
                start = marks.pop()[0]
            if kind:
                marks.append((start, end, kind))
            previous = kind
    return [mark for mark in marks if mark[0] < mark[1]]


def received_kinds(
    sent: Sequence[int], received: Sequence[int], left_out: set[int], uncorrected: Sequence[int] | None, aligned: bool
) -> list[str | None]:
    """A right token is "masked" if it was not sent, and "corrected" if the channel had garbled it."""
    if aligned:
        origins = {position: position for position, token in enumerate(received) if token == sent[position]}
    else:
        blocks = Indel.opcodes(sent, received).as_matching_blocks()
        origins = {block.b + step: block.a + step for block in blocks for step in range(block.size)}

    def kind(position: int) -> str | None:
        if position not in origins:
            return "wrong"
        if origins[position] in left_out:
            return "masked"
        garbled = aligned and uncorrected is not None and uncorrected[position] != received[position]
        return "corrected" if garbled else None

    return [kind(position) for position in range(len(received))]
