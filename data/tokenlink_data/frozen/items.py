"""A benchmark of items, such as pictures or rows of ids: their hashes, and finding them in a user's copy."""

import logging
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from tokenlink_data.corpora.splits import SPLITS
from tokenlink_data.errors import InputError
from tokenlink_data.frozen.recipe import FrozenItems
from tokenlink_data.items import ItemDataModule, OnDemand

logger = logging.getLogger(__name__)


def freeze_items(corpus: ItemDataModule, split: str, most_packets: int) -> FrozenItems:
    """The hash of the item in each of the split's first packets."""
    return FrozenItems(
        fingerprint=corpus.fingerprint(split),
        item_count=corpus.item_count(split),
        packet_length=corpus.packet_length,
        packets=[corpus.item_hash(split, number) for number in corpus.order(split, most_packets)],
        counted=corpus.fingerprint("train") if corpus.has_split("train") else None,
    )


class FrozenItemCorpus(ItemDataModule):
    """`corpus` with the `frozen` packets as its `split`. Nothing stands in for an item that a copy lacks."""

    remedy = "a benchmark has only its packets and the training split that may be counted"

    def __init__(self, corpus: ItemDataModule, frozen: FrozenItems, split: str) -> None:
        super().__init__(corpus.source, corpus.modality, seed=corpus.seed, batch_size=corpus.batch_size)
        self.repeats = corpus.repeats
        self.packet_length = frozen.packet_length
        self._copy = corpus
        self._frozen = frozen
        self._split = split
        self._numbers = {digest: number for number, digest in enumerate(dict.fromkeys(frozen.packets))}

    @property
    def description(self) -> str:
        return self._copy.description

    def has_split(self, split: str) -> bool:
        return split == self._split or (split == "train" and self._may_count)

    def fingerprint(self, split: str) -> str:
        return self._frozen.fingerprint if split == self._split else self._copy.fingerprint(split)

    def items(self, split: str) -> Sequence[Any]:
        if split != self._split:
            return self._copy.items(split)
        places = self._places
        return OnDemand(len(places), lambda number: self._copy.items(places[number][0])[places[number][1]])

    def ids(self, split: str, number: int) -> tuple[int, ...]:
        return self._copy.ids(*self._place(split, number))

    def item_hash(self, split: str, number: int) -> str:
        return self._copy.item_hash(*self._place(split, number))

    def item_count(self, split: str) -> int:
        return self._frozen.item_count if split == self._split else super().item_count(split)

    def order(self, split: str, count: int | None = None) -> list[int]:
        if split != self._split:
            return super().order(split, count)
        return [self._numbers[digest] for digest in self._frozen.packets[:count]]

    def _place(self, split: str, number: int) -> tuple[str, int]:
        return self._places[number] if split == self._split else (split, number)

    @cached_property
    def _places(self) -> list[tuple[str, int]]:
        """The copy's split, and the number there, of each frozen item."""
        found: dict[str, tuple[str, int]] = {}
        for split in filter(self._copy.has_split, dict.fromkeys([self._split, *SPLITS])):
            for number in range(len(self._copy.items(split))):
                if (digest := self._copy.item_hash(split, number)) in self._numbers:
                    found.setdefault(digest, (split, number))
                if len(found) == len(self._numbers):
                    return [found[digest] for digest in self._numbers]
        raise InputError(
            f"{self.description} lacks {len(self._numbers) - len(found):,} of the benchmark's {len(self._numbers):,} "
            "items, or has them changed, as by scaling, turning or a lossy format; name an exact copy with --path"
        )

    @cached_property
    def _may_count(self) -> bool:
        if self._frozen.counted is None:
            return False
        has_split = self._copy.has_split("train")
        if not has_split or self._copy.fingerprint("train") != self._frozen.counted:
            logger.warning(
                "%s lacks the benchmark's training split, so schemes that count tokens will differ from their entries",
                self.description,
            )
        return has_split
