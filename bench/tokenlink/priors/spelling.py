"""How one vocabulary's tokens are written in another's."""

from collections.abc import Sequence

from tokenlink_data.vocabulary import Vocabulary

_LINE = "a\n"  # no tokeniser joins a line's end to a word or a sign that follows it


class Speller:
    """Writes pieces from the middle of a text in a `vocabulary`'s tokens, each in at least one.

    Some tokenisers put a space before all that they are given, and would make a word of a word's ending. Those are
    given a line before each piece.
    """

    def __init__(self, vocabulary: Vocabulary) -> None:
        self._vocabulary = vocabulary
        self._line = tuple(vocabulary.encode(_LINE))
        self._adds_space = vocabulary.encode(_LINE + "a") != [*self._line, *vocabulary.encode("a")]
        self._stand_in = (vocabulary.unknown_id or 0,)

    def __call__(self, texts: Sequence[str]) -> list[tuple[int, ...]]:
        written = self._encode(texts)
        if self._adds_space:
            skip = len(self._line)
            pairs = zip(self._encode([_LINE + text for text in texts]), written, strict=True)
            written = [ids[skip:] if ids[:skip] == self._line else alone for ids, alone in pairs]
        return [ids or self._stand_in for ids in written]

    def _encode(self, texts: Sequence[str]) -> list[tuple[int, ...]]:
        encoded = self._vocabulary.tokenizer(list(texts), add_special_tokens=False, split_special_tokens=True)
        return [tuple(ids) for ids in encoded["input_ids"]]


def spellings(source: Vocabulary, target: Vocabulary) -> list[list[tuple[int, ...]]]:
    """For each token of `source`, the ways `target` may write it, the shortest and commonest first.

    An uncased vocabulary has lost capitals, and WordPiece has lost which words touch their punctuation, so each
    choice is offered. A byte-pair vocabulary numbers its tokens roughly by frequency.
    """
    uncased = source.encode("The") == source.encode("the")
    forms = [_forms(piece, uncased) for piece in source.pieces]
    texts = [form for choices in forms for form in choices]
    encoded = iter(Speller(target)(texts))
    return [sorted({next(encoded) for _ in choices}, key=lambda ids: (len(ids), ids)) for choices in forms]


def _forms(piece: str, uncased: bool) -> list[str]:
    word = piece.strip()
    if not word:
        return [piece or " "]
    starts_word = piece != word or not word[0].isalnum()
    cases = dict.fromkeys([word, word.capitalize(), word.upper()] if uncased else [word])
    if not starts_word:
        return list(cases)
    return [" " + case for case in cases] + ([] if word[0].isalnum() else list(cases))
