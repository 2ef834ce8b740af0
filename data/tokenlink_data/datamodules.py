"""The corpora as LightningDataModules."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import numpy as np
import torch
from lightning.pytorch import LightningDataModule
from numpy.typing import NDArray
from torch.utils.data import DataLoader

from tokenlink_data.cache import json_digest
from tokenlink_data.corpora.readers import find_splits
from tokenlink_data.corpora.sentences import FEWEST_WORDS, MOST_WORDS, SENTENCE_RULES
from tokenlink_data.corpora.splits import SPLITS
from tokenlink_data.errors import InputError, legible
from tokenlink_data.packets import Packet, Packets, check_length
from tokenlink_data.sampling import even_batches, sample_rows, sample_sentences
from tokenlink_data.source import Source
from tokenlink_data.store import StoredText
from tokenlink_data.table import StoredTable
from tokenlink_data.tokens import Sentences, Windows, map_tokens, row_file, sentence_file, token_file
from tokenlink_data.vocabulary import DEFAULT_MODEL, Vocabulary, vocabulary_of

logger = logging.getLogger(__name__)

_TOKENS_AT_A_TIME = 1 << 18


class CorpusDataModule(LightningDataModule):
    """A corpus as packets to send and windows to train on. A split is read when it is first asked for."""

    #: What to do about a split that the corpus lacks.
    remedy = "name the folder or archive of the whole corpus with --path"

    def __init__(
        self, source: Source, vocabulary: Vocabulary, packet_length: int = 128, seed: int = 0, batch_size: int = 8
    ) -> None:
        super().__init__()
        check_length(packet_length)
        if batch_size < 1:
            raise InputError(f"a batch cannot hold {batch_size} packets; give a batch size of at least 1")
        source.check()
        self.source = source
        self.vocabulary = vocabulary
        self.packet_length = packet_length
        self.seed = seed
        self.batch_size = batch_size
        self._texts: dict[str, StoredText] = {}
        self._sentences: dict[str, Sentences] = {}

    @property
    def description(self) -> str:
        """A short label that gives away no folder of the user's."""
        return f"{self.source.corpus} ({'Hub' if self.source.path is None else 'local'})"

    def has_split(self, split: str) -> bool:
        """Whether the corpus has `split`. No text is read."""
        return split in self._split_names

    def fingerprint(self, split: str) -> str:
        """A hash of the split's cleaned text, the same wherever and however it was saved. Sentences have another."""
        whole = self._text(split).fingerprint
        return _as_sentences(whole) if self.source.sentences else whole

    def names(self) -> list[str]:
        """What a run on this corpus knows it by: its name, or for a user's text the fingerprint of any split."""
        if self.source.corpus != "text":
            return [self.source.corpus]
        wholes = []
        for split in self._split_names:
            with suppress(InputError):  # no run can be made on a split without text
                wholes.append(self._text(split).fingerprint)
        return sorted({*wholes, *map(_as_sentences, wholes)})

    def packets(self, split: str, count: int | None = None) -> Sequence[Packet]:
        """A seeded sample of `count` packets that do not overlap, or all there are. A larger one extends a smaller."""
        if count is not None and count < 1:
            raise InputError(f"cannot send {count} packets; give --packets a number of at least 1")
        if self.source.has_own_lengths:
            return Packets(sample_sentences(self.sentences(split), count, self.seed), self.vocabulary)
        rows = sample_rows(self._text(split), self.vocabulary, self.packet_length, count, self.seed)
        if not len(rows):
            raise InputError(f"the tokeniser finds no tokens in {self.description}; check the text and the model")
        return Packets(rows, self.vocabulary)

    def token_ids(self, split: str) -> Iterator[NDArray[np.int32]]:
        """Every token of the split, in order, some at a time."""
        ids = map_tokens(token_file(self._text(split), self.vocabulary))
        for start in range(0, len(ids), _TOKENS_AT_A_TIME):
            yield np.array(ids[start : start + _TOKENS_AT_A_TIME])

    def windows(self, split: str) -> Windows:
        """The whole split as consecutive LongTensors of shape [packet_length]. A shorter end is left out."""
        return Windows(token_file(self._text(split), self.vocabulary), self.packet_length)

    def sentences(self, split: str) -> Sentences:
        """The split's sentences of 4 to 30 words that fit a packet, in order, each a LongTensor of its own length.

        With `source.rows` they are its rows.
        """
        if split in self._sentences:
            return self._sentences[split]
        text = self._text(split)
        if self.source.rows:
            unit = "row"
            wanted = "row of"
            path = row_file(StoredTable(self.source, split), self.vocabulary)
        else:
            unit = "sentence"
            wanted = f"sentence of {FEWEST_WORDS} to {MOST_WORDS} words and"
            # Sentences end where documents do, which the joined text and its fingerprint do not show.
            path = sentence_file(text.key, find_splits(self.source)[split].documents, self.vocabulary)
        found = Sentences(path, self.packet_length)
        if not len(found):
            remedy = "raise --packet-length" if found.too_long else f"drop --{unit}s"
            raise InputError(
                f"the {split} split of {self.description} has no {wanted} at most {self.packet_length} tokens; {remedy}"
            )
        if found.too_long:
            logger.warning(
                "left out %d of the %s split's %d %ss, which have over %d tokens; raise --packet-length for them",
                *(found.too_long, split, found.too_long + len(found), unit, self.packet_length),
            )
        self._sentences[split] = found
        return found

    def train_dataloader(self) -> DataLoader[torch.Tensor]:
        """Shuffled windows, in batches of shape [batch, packet_length]; or sentences, in batches of one length."""
        if self.source.has_own_lengths:
            return self._sentence_loader("train", shuffled=True)
        windows = self.windows("train")
        if not len(windows):
            raise InputError(f"{self.description} has under {self.packet_length} tokens to train on; {self.remedy}")
        return DataLoader(windows, self.batch_size, shuffle=True, generator=torch.Generator().manual_seed(self.seed))

    def val_dataloader(self) -> DataLoader[torch.Tensor]:
        """The validation windows in order, or its sentences by length."""
        if self.source.has_own_lengths:
            return self._sentence_loader("validation")
        return DataLoader(self.windows("validation"), self.batch_size)

    def test_dataloader(self) -> DataLoader[torch.Tensor]:
        """The test windows in order, or its sentences by length."""
        if self.source.has_own_lengths:
            return self._sentence_loader("test")
        return DataLoader(self.windows("test"), self.batch_size)

    def predict_dataloader(self) -> DataLoader[Packet]:
        """All test packets in the seed's order, a list of them to a batch."""
        return DataLoader(self.packets("test"), self.batch_size, collate_fn=list)  # type: ignore[arg-type]

    def _sentence_loader(self, split: str, shuffled: bool = False) -> DataLoader[torch.Tensor]:
        """Its items are whole batches, so that Lightning can deal them to ranks and shuffle them for each epoch."""
        sentences = self.sentences(split)
        batches = even_batches(sentences.lengths, self.batch_size, f"{self.seed}" if shuffled else None)
        return DataLoader(
            batches,  # type: ignore[arg-type]
            batch_size=None,
            shuffle=shuffled,
            collate_fn=sentences.batch,
            generator=torch.Generator().manual_seed(self.seed),
        )

    @cached_property
    def _split_names(self) -> frozenset[str]:
        return frozenset(find_splits(self.source))

    def _text(self, split: str) -> StoredText:
        if split not in SPLITS:
            raise InputError(f"there is no split {split!r}; choose one of {', '.join(SPLITS)}")
        if not self.has_split(split):
            raise InputError(f"{self.description} has no {split} split; {self.remedy}")
        if split not in self._texts:
            source = self.source
            settings = [source.corpus, source.column, source.encoding, source.language, split]
            self._texts[split] = StoredText(find_splits(source)[split], settings)
        if not len(self._texts[split]):
            raise InputError(f"the {split} split of {self.description} holds no text; check --path")
        return self._texts[split]


def _as_sentences(fingerprint: str) -> str:
    return json_digest([fingerprint, "sentences", SENTENCE_RULES])[:16]


class SampleDataModule(CorpusDataModule):
    """The small model-written corpus that comes with the package."""

    @property
    def description(self) -> str:
        return "sample (bundled)"


class _PublishedDataModule(CorpusDataModule):
    """A corpus that has a name, and so needs no Source."""

    _corpus: ClassVar[str]

    def __init__(
        self,
        source: Source | str | Path | None = None,
        vocabulary: Vocabulary | str = DEFAULT_MODEL,
        packet_length: int = 128,
        seed: int = 0,
        batch_size: int = 8,
        path: str | Path | None = None,
    ) -> None:
        if isinstance(source, str | Path):
            source, path = None, source
        if source is None:
            source = Source(self._corpus, None if path is None else str(path))
        elif source.corpus != self._corpus or path is not None:
            raise InputError(f"give {type(self).__name__} either a path or a Source of {self._corpus}")
        if isinstance(vocabulary, str):
            vocabulary = vocabulary_of(vocabulary)
        super().__init__(source, vocabulary, packet_length, seed, batch_size)


class EuroparlDataModule(_PublishedDataModule):
    """Proceedings of the European Parliament, split by sitting day or else by position.

    `path` is a local copy; without one it comes from the Hub. `vocabulary` may be the name of a model.
    """

    _corpus = "europarl"

    @property
    def description(self) -> str:
        label = super().description
        language = self.source.language
        return label if language == "en" else f"{label.removesuffix(')')}, {language})"


class WikiTextDataModule(_PublishedDataModule):
    """Wikipedia articles, in the splits of their release. Its arguments are those of EuroparlDataModule."""

    _corpus = "wikitext"


class TextDataModule(CorpusDataModule):
    """The user's own text, all of which is the test split unless it was saved with splits."""

    remedy = "your own text is all test text, unless `save_to_disk` gave it splits; choose another --split or --corpus"

    @property
    def description(self) -> str:
        return f"text ({legible(self.source.location.resolve().name)})"


_DATA_MODULES = {
    "sample": SampleDataModule,
    "europarl": EuroparlDataModule,
    "wikitext": WikiTextDataModule,
    "text": TextDataModule,
}


def open_corpus(
    source: Source, vocabulary: Vocabulary, packet_length: int = 128, seed: int = 0, batch_size: int = 8
) -> CorpusDataModule:
    """The data module for `source`. A mistake in `source` raises InputError."""
    if not source.is_text:
        raise InputError(f"this needs text, which --corpus {source.corpus} is not; choose a corpus of text")
    return _DATA_MODULES.get(source.corpus, CorpusDataModule)(source, vocabulary, packet_length, seed, batch_size)
