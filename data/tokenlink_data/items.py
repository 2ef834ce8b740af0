"""Corpora whose packets are items, such as pictures or recordings, and no text."""

import hashlib
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Any, Protocol, TypeVar

import numpy as np
import torch
from numpy.typing import NDArray

from tokenlink_data.cache import json_digest
from tokenlink_data.corpora.splits import SPLITS, rows_of
from tokenlink_data.datamodules import CorpusDataModule
from tokenlink_data.errors import InputError, legible
from tokenlink_data.packets import Packet
from tokenlink_data.sampling import permutation
from tokenlink_data.source import Source
from tokenlink_data.token_arrays import checked_ids, read_array
from tokenlink_data.vocabulary import Vocabulary

Entry = TypeVar("Entry")

MOST_LIKELIHOODS = 1 << 28  # T·V. A detector holds a few tables of so many floats, each of 1 GiB
_KEPT_ITEMS = 64  # those of a batch or two, so that its schemes and SNRs read each once
_ROWS_AT_A_TIME = 1024


class Tokeniser(Protocol):
    """What a corpus needs of a Modality."""

    @property
    def vocabulary(self) -> Vocabulary: ...
    def tokenise(self, item: Any) -> tuple[int, ...]: ...
    def render(self, ids: Sequence[int], length: int) -> Any: ...
    def read(self, file: Path) -> Any: ...


class OnDemand(Sequence[Entry]):
    """`count` entries, each made from its index when it is asked for."""

    def __init__(self, count: int, make: Callable[[int], Entry]) -> None:
        self._count = count
        self._make = make

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        chosen = range(self._count)[index]
        return list(map(self._make, chosen)) if isinstance(chosen, range) else self._make(chosen)


class ItemDataModule(CorpusDataModule):
    """A corpus of items, each of which is one packet. A subclass writes the four methods that raise here."""

    #: Whether packets go on past the last item, with the same items on other draws of the channel.
    repeats = False
    remedy = "give --path a folder that holds train, validation and test"

    def __init__(
        self, source: Source, modality: Tokeniser, packet_length: int = 128, seed: int = 0, batch_size: int = 8
    ) -> None:
        super().__init__(source, modality.vocabulary, packet_length, seed, batch_size)
        self.modality = modality
        self._asked_length = vars(self).pop("packet_length")
        self._ids: dict[tuple[str, int], tuple[int, ...]] = {}

    def has_split(self, split: str) -> bool:
        raise NotImplementedError

    def items(self, split: str) -> Sequence[Any]:
        """In a fixed order. They may be read on demand."""
        raise NotImplementedError

    def fingerprint(self, split: str) -> str:
        """A hash of the split's items, the same wherever they lie."""
        raise NotImplementedError

    def item_hash(self, split: str, number: int) -> str:
        """What a benchmark knows an item by in any copy, on any machine. It is stored, so it must never change."""
        raise NotImplementedError

    def item_count(self, split: str) -> int:
        return len(self.items(split))

    @cached_property
    def packet_length(self) -> int:  # type: ignore[override]
        """The tokens of the first item. Others may have more or fewer."""
        split = next(filter(self.has_split, reversed(SPLITS)), "test")
        self.require(split)
        return len(self.ids(split, 0))

    @property
    def description(self) -> str:
        return f"{self.source.corpus} ({legible(self.source.location.resolve().name)})"

    def names(self) -> list[str]:
        return sorted({self.fingerprint(split) for split in SPLITS if self.has_split(split)})

    def require(self, split: str) -> None:
        if not self.has_split(split):
            raise InputError(f"{self.description} has no {split} split; {self.remedy}")

    def ids(self, split: str, number: int) -> tuple[int, ...]:
        """Those of the split's item of this `number`."""
        if (split, number) not in self._ids:
            self._ids[split, number] = self.modality.tokenise(self.items(split)[number])
        return self._ids[split, number]

    def packets(self, split: str, count: int | None = None) -> Sequence[Packet]:
        if count is not None and count < 1:
            raise InputError(f"cannot send {count} packets; give --packets a number of at least 1")
        self.require(split)
        items = self.items(split)
        order = self.order(split, count)
        item_at = lru_cache(_KEPT_ITEMS)(items.__getitem__)

        def packet(index: int) -> Packet:
            number = order[index]
            return self._packet(index, self.ids(split, number), item_at(number))

        return OnDemand(len(order), packet)

    def order(self, split: str, count: int | None = None) -> list[int]:
        """The number of the item that each packet carries.

        Fades are stratified by a packet's index, so each pass over the items has an order of its own.
        """
        size = len(self.items(split))
        passes = math.ceil(count / size) if count and self.repeats else 1
        keys = [f"{self.seed}", *(f"{self.seed} pass {number}" for number in range(1, passes))]
        return np.concatenate([permutation(size, key) for key in keys])[:count].tolist()

    def in_order(self) -> Sequence[Packet]:
        """Every item of every split once, as they are stored."""
        places = [(split, at) for split in filter(self.has_split, SPLITS) for at in range(len(self.items(split)))]

        def packet(index: int) -> Packet:
            split, number = places[index]
            return self._packet(index, self.ids(split, number), self.items(split)[number])

        return OnDemand(len(places), packet)

    def _packet(self, index: int, ids: tuple[int, ...], item: Any) -> Packet:
        if len(ids) > (most := MOST_LIKELIHOODS // self.vocabulary.size):
            raise InputError(
                f"an item of {self.description} has {len(ids):,} tokens, and a packet of this vocabulary may have "
                f"{most:,}; use shorter or smaller items"
            )
        return Packet(index, ids, self.vocabulary.decode(ids), item)

    def token_ids(self, split: str) -> Iterator[NDArray[np.int32]]:
        self.require(split)
        return (np.array(self.ids(split, number), dtype=np.int32) for number in range(len(self.items(split))))

    def windows(self, split: str) -> Any:
        """Each item's ids, as a LongTensor. Its index is that of the item."""
        self.require(split)
        return OnDemand(len(self.items(split)), lambda number: torch.tensor(self.ids(split, number)))


class TokensDataModule(ItemDataModule):
    """Ids in `.npy` files. An array of one dimension is cut into packets, and any other holds a packet in each row.

    A folder holds `train.npy`, `validation.npy` and `test.npy`, or some of them. Of a lone file, the last tenth is for
    testing and the tenth before that for validation.
    """

    remedy = "give --path a longer array, or a folder that holds train.npy, validation.npy and test.npy"

    def has_split(self, split: str) -> bool:
        return split in self._rows

    def items(self, split: str) -> Sequence[Any]:
        def item(number: int) -> Any:
            ids = self.ids(split, number)
            return self.modality.render(ids, len(ids))

        return OnDemand(len(self._rows[split]), item)

    def ids(self, split: str, number: int) -> tuple[int, ...]:
        return tuple(self._rows[split][number].ravel().tolist())

    def item_hash(self, split: str, number: int) -> str:
        return hashlib.sha256(self._rows[split][number].astype("<i4").tobytes()).hexdigest()[:16]

    def fingerprint(self, split: str) -> str:
        self.require(split)
        if split not in self._fingerprints:
            digest = hashlib.sha256(f"{self._rows[split][0].size}".encode())
            for ids in self.token_ids(split):
                digest.update(ids.astype("<i4").tobytes())
            self._fingerprints[split] = digest.hexdigest()[:16]
        return self._fingerprints[split]

    def token_ids(self, split: str) -> Iterator[NDArray[np.int32]]:
        self.require(split)
        rows = self._rows[split]
        for first in range(0, len(rows), _ROWS_AT_A_TIME):
            yield np.array(rows[first : first + _ROWS_AT_A_TIME], dtype=np.int32).ravel()

    @cached_property
    def _fingerprints(self) -> dict[str, str]:
        return {}

    @cached_property
    def _rows(self) -> dict[str, NDArray[Any]]:
        location = self.source.location
        if location.is_dir():
            files = {split: location / f"{split}.npy" for split in SPLITS}
            return {split: self._read(file) for split, file in files.items() if file.exists()}
        rows = self._read(location)
        spans = {split: rows_of(split, len(rows)) for split in SPLITS}
        return {split: rows[span.start : span.stop] for split, span in spans.items() if span}

    def _read(self, file: Path) -> NDArray[Any]:
        array = checked_ids(read_array(file), self.vocabulary.size, legible(str(file)))
        if array.ndim > 1:
            return array
        length = min(self._asked_length, array.size)
        return array.ravel()[: array.size // length * length].reshape(-1, length)


class FilesDataModule(ItemDataModule):
    """A packet a file, as the modality reads it. All are for testing, unless they lie in folders named for splits."""

    def has_split(self, split: str) -> bool:
        return split in self._files

    def items(self, split: str) -> Sequence[Any]:
        files = self._files[split]
        return OnDemand(len(files), lambda number: self._read(files[number]))

    def fingerprint(self, split: str) -> str:
        self.require(split)
        return json_digest([_file_hash(file, file.stat().st_mtime_ns) for file in self._files[split]])[:16]

    def item_hash(self, split: str, number: int) -> str:
        file = self._files[split][number]
        return _file_hash(file, file.stat().st_mtime_ns)[:16]

    def _read(self, file: Path) -> Any:
        try:
            return self.modality.read(file)
        except InputError:
            raise
        except Exception as error:
            reason = str(error).strip().partition("\n")[0] or type(error).__name__
            raise InputError(f"{type(self.modality).__name__} cannot read {legible(str(file))}: {reason}") from None

    @cached_property
    def _files(self) -> dict[str, list[Path]]:
        location = self.source.location
        if location.is_file():
            return {"test": [location]}
        folders = {split: location / split for split in SPLITS if (location / split).is_dir()} or {"test": location}
        return {split: files for split, folder in folders.items() if (files := _visible_files(folder))}


def _visible_files(folder: Path) -> list[Path]:
    files = (file for file in folder.rglob("*") if file.is_file())
    return sorted(file for file in files if not any(part.startswith(".") for part in file.relative_to(folder).parts))


@cache
def _file_hash(file: Path, _modified: int) -> str:
    try:
        with file.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot read {legible(str(file))} ({error.strerror}); check --path") from None
