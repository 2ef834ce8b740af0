"""How one vocabulary's tokens are written in another's."""

from tokenlink_data.vocabulary import Vocabulary


def spellings(source: Vocabulary, target: Vocabulary) -> list[list[tuple[int, ...]]]:
    """For each token of `source`, the ways `target` may write it, the shortest and commonest first.

    An uncased vocabulary has lost capitals, and WordPiece has lost which words touch their punctuation, so each
    choice is offered. A byte-pair vocabulary numbers its tokens roughly by frequency.
    """
    uncased = source.encode("The") == source.encode("the")
    forms = [_forms(piece, uncased) for piece in source.pieces]
    texts = [form for choices in forms for form in choices]
    encoded = iter(target.tokenizer(texts, add_special_tokens=False, split_special_tokens=True)["input_ids"])
    return [sorted({tuple(next(encoded)) for _ in choices}, key=lambda ids: (len(ids), ids)) for choices in forms]


def _forms(piece: str, uncased: bool) -> list[str]:
    word = piece.strip()
    if not word:
        return [piece or " "]
    starts_word = piece != word or not word[0].isalnum()
    cases = dict.fromkeys([word, word.capitalize(), word.upper()] if uncased else [word])
    if not starts_word:
        return list(cases)
    return [" " + case for case in cases] + ([] if word[0].isalnum() else list(cases))
