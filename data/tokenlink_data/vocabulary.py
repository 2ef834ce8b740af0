"""Token ids, and how they are spelled."""

import hashlib
import json
import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from tokenizers.decoders import WordPiece

from tokenlink_data.errors import InputError

DEFAULT_MODEL = "google-bert/bert-base-uncased"
_FEW_TOKENS = 8


class NeedsTextError(InputError):
    """Something that only text has was asked of other tokens."""

    def __init__(self, message: str = "this needs text, and these tokens are of another kind") -> None:
        super().__init__(message)


class Vocabulary:
    """A Hugging Face tokeniser that treats all text as text: `[MASK]` in a document is a word in brackets."""

    def __init__(self, tokenizer: Any) -> None:
        self.tokenizer = tokenizer
        self.size: int = len(tokenizer)
        self.unknown_id: int | None = tokenizer.unk_token_id

    @property
    def mask_id(self) -> int:
        """What stands at a masked position."""
        return self.tokenizer.mask_token_id

    def encode(self, text: str) -> list[int]:
        """Token ids, with no special token added or recognised."""
        encoded = self.tokenizer(text, add_special_tokens=False, split_special_tokens=True, verbose=False)
        return list(encoded["input_ids"])

    def decode(self, ids: Sequence[int]) -> str:
        """The text of `ids`. Special and unused tokens are spelled out, so that no error is hidden."""
        ids = list(ids)
        if self._is_wordpiece and len(ids) > _FEW_TOKENS and min(ids) >= 0 and max(ids) < self.size:
            # A word piece is spelled the same after any other, and joining them is ten times faster.
            return self.decode(ids[:1]) + "".join(map(self.pieces.__getitem__, ids[1:]))
        return str(self.tokenizer.backend_tokenizer.decode(ids, skip_special_tokens=False))

    @cached_property
    def _is_wordpiece(self) -> bool:
        return isinstance(self.tokenizer.backend_tokenizer.decoder, WordPiece)

    def spans(self, ids: Sequence[int], text: str) -> list[tuple[int, int]]:
        """Where each token stands in `text = decode(ids)`. A token that is part of a character gets an empty span."""
        spans, cursor = [], 0
        for token in ids:
            spelling = self.pieces[token].strip()
            start = text.find(spelling, cursor, cursor + len(spelling) + 8)
            if start < 0:
                spans.append((cursor, cursor))
            else:
                cursor = start + len(spelling)
                spans.append((start, cursor))
        return spans

    @cached_property
    def pieces(self) -> list[str]:
        """What each token adds to a running text, with its leading space if it starts a word."""
        anchor = self.encode("a")[-1]
        skip = len(self.decode([anchor]))
        pairs = [[anchor, token] for token in range(self.size)]
        return [text[skip:] for text in self.tokenizer.backend_tokenizer.decode_batch(pairs, skip_special_tokens=False)]

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the tokens and of how text is normalised before it is cut into them."""
        rules = json.loads(self.tokenizer.backend_tokenizer.to_str())
        identity = [sorted(self.tokenizer.get_vocab().items()), rules["normalizer"], rules["pre_tokenizer"]]
        return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:16]


class IdVocabulary(Vocabulary):
    """Tokens that are no text. Each is spelled as its id, and the id past the last one is the mask."""

    def __init__(self, size: int, fingerprint: str) -> None:
        self.size = size
        self.fingerprint = fingerprint
        self.unknown_id = None

    @property
    def mask_id(self) -> int:
        return self.size

    @property
    def tokenizer(self) -> Any:
        raise NeedsTextError

    @cached_property
    def pieces(self) -> list[str]:
        raise NeedsTextError

    def encode(self, text: str) -> list[int]:
        if not re.fullmatch(r"[0-9 ]*", text):
            raise NeedsTextError
        return list(map(int, text.split()))

    def decode(self, ids: Sequence[int]) -> str:
        return " ".join(map(str, ids))

    def spans(self, ids: Sequence[int], text: str) -> list[tuple[int, int]]:
        return [word.span() for word in re.finditer(r"\S+", text)]


def vocabulary_of(model: str) -> Vocabulary:
    """That of a model on the Hub or in a folder."""
    from transformers import AutoTokenizer  # it takes seconds

    try:
        return Vocabulary(AutoTokenizer.from_pretrained(model))
    except (OSError, ValueError):
        raise InputError(f"cannot load the tokeniser of {model!r}; check its name, or give its folder") from None
