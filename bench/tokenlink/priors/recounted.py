"""A corpus's token counts for a scheme that brings another vocabulary."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from tokenlink_data.cache import json_digest
from tokenlink_data.datamodules import CorpusDataModule
from tokenlink_data.vocabulary import Vocabulary


class Recounted(CorpusDataModule):
    """The text of `corpus` as its own tokeniser leaves it, cut into the tokens of `vocabulary`. It is only to count.

    That is the text which packets carry. Under BERT it has no capitals, and its punctuation is spaced out.
    """

    def __init__(self, corpus: CorpusDataModule, vocabulary: Vocabulary) -> None:
        super().__init__(corpus.source, vocabulary)
        self._corpus = corpus

    @property
    def description(self) -> str:
        return self._corpus.description

    def fingerprint(self, split: str) -> str:
        return json_digest([self._corpus.fingerprint(split), self._corpus.vocabulary.fingerprint])

    def token_ids(self, split: str) -> Iterator[NDArray[np.int32]]:
        for ids in self._corpus.token_ids(split):
            yield np.array(self.vocabulary.encode(self._corpus.vocabulary.decode(ids.tolist())), dtype=np.int32)
