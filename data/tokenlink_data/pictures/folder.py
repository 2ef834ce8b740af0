"""A folder of pictures in its splits. It knows no tokeniser."""

import logging
import mimetypes
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any, overload

import numpy as np
import torch

from tokenlink_data.cache import json_digest
from tokenlink_data.corpora.origin import Origin
from tokenlink_data.corpora.splits import SPLITS
from tokenlink_data.derived import Facts, derived_file
from tokenlink_data.errors import InputError, legible
from tokenlink_data.files.listing import File, list_files
from tokenlink_data.files.pictures import (
    FORMAT_NAMES,
    central_square,
    decode,
    is_picture_name,
    pixels_hash,
)
from tokenlink_data.pictures.crops import Crops
from tokenlink_data.pictures.pixels import check_size, to_tensor

logger = logging.getLogger(__name__)

# Names the rules by which a file becomes pixels. Change it with them, since it keys their cache.
_READER_RULES = 1
_SPLIT_OF_FOLDER = {split: split for split in SPLITS} | {"val": "validation", "valid": "validation"}
# Crops are cut from squares this many times as wide as those that are sent, so that zooming in shows real detail.
_CROPPING_SCALE = 2


class Pictures(Sequence[torch.Tensor]):
    """The pictures in `files`, in the order of the hashes that key them. Each is read when it is asked for."""

    def __init__(self, files: Mapping[str, File], size: int) -> None:
        self.files = files
        self.hashes = sorted(files)
        self._size = size

    def __len__(self) -> int:
        return len(self.hashes)

    @overload
    def __getitem__(self, index: int) -> torch.Tensor: ...
    @overload
    def __getitem__(self, index: slice) -> list[torch.Tensor]: ...
    def __getitem__(self, index: int | slice) -> torch.Tensor | list[torch.Tensor]:
        if isinstance(index, slice):
            return [self[position] for position in range(len(self))[index]]
        file = self.files[self.hashes[index]]
        pixels = central_square(decode(file), self._size)
        if pixels_hash(pixels) != self.hashes[index]:
            raise InputError(f"{file} has changed since it was first read; restore it, or start again")
        return to_tensor(pixels)


class PictureFolder:
    """Pictures to send and crops to train on. A picture is known by its pixels, not by its file's name or format.

    Args:
        path: A folder, an archive or one file. Subfolders named train, validation and test are the splits. Without
            any of them, all pictures are the test split.
        size: The central square of each picture is scaled to this many pixels a side, as by `read_picture`.
    """

    #: What to do about a split that the corpus lacks.
    remedy = "put pictures into subfolders named train, validation and test, or choose another --split"

    def __init__(self, path: str | Path, size: int = 256) -> None:
        check_size(size)
        self.location = Origin("pictures", str(path)).location
        if not (self.location.is_dir() or self.location.is_file()):
            raise InputError(f"{legible(str(path))} is no file or folder; check --path")
        self.size = size
        self._pictures: dict[str, Pictures] = {}

    @property
    def description(self) -> str:
        """A short label that gives away no folder of the user's."""
        return f"pictures ({legible(self.location.resolve().name)})"

    def has_split(self, split: str) -> bool:
        """Whether the corpus has `split`. No picture is read."""
        return split in self._listed

    def fingerprint(self, split: str) -> str:
        """A hash of the split's pictures as they are sent, the same wherever and however they were saved."""
        return json_digest(self.pictures(split).hashes)[:16]

    def pictures(self, split: str) -> Pictures:
        """Each distinct picture of the split once. One that is also in the test split is in no other."""
        if not self.has_split(split):
            raise InputError(f"{self.description} has no {split} split; {self.remedy}")
        if split not in self._pictures:
            self._pictures[split] = Pictures(self._distinct(split), self.size)
        return self._pictures[split]

    def crops(self, split: str, size: int, count: int, seed: int = 0) -> Crops:
        """A Dataset of `count` zoomed, turned and mirrored crops, float32 of shape [3, size, size] from 0 to 1.

        A crop depends on its index and `seed` alone.
        """
        if not 1 <= size <= self.size:
            raise InputError(f"cannot cut crops of {size} pixels from pictures of {self.size}; give a size that fits")
        files = self.pictures(split).files
        side = self.size * _CROPPING_SCALE

        def store(path: Path) -> Facts:
            with path.open("wb") as stored:
                for digest in sorted(files):
                    stored.write(central_square(decode(files[digest]), side).tobytes())
            return {}

        path, _ = derived_file("pictures", [_READER_RULES, "squares", side, sorted(files)], store)
        squares: Any = np.memmap(path, np.uint8, "r", shape=(len(files), side, side, 3))
        return Crops(squares, self.size, size, count, seed)

    def _distinct(self, split: str) -> dict[str, File]:
        listed = self._listed[split]
        tested = self.pictures("test").files if split != "test" and self.has_split("test") else {}
        files = {digest: file for digest, file in hash_files(listed, self.size).items() if digest not in tested}
        if not files:
            raise InputError(f"all pictures in the {split} split of {self.description} are test pictures; add others")
        if len(files) < len(listed):
            logger.warning(
                "left out %d of the %s split's %d files, which repeat another or a test picture",
                *(len(listed) - len(files), split, len(listed)),
            )
        return files

    @cached_property
    def _listed(self) -> dict[str, list[File]]:
        """The files of each split."""
        files = list_pictures(self.location)
        splits: dict[str | None, list[File]] = {}
        for file, folder in zip(files, _top_folders(files, self.location), strict=True):
            splits.setdefault(_SPLIT_OF_FOLDER.get(folder), []).append(file)
        named = {split: members for split, members in splits.items() if split is not None}
        if named and (others := splits.get(None)):
            logger.warning("left out %d pictures that are in no split's folder, such as %s", len(others), others[0])
        return named or {"test": files}


def list_pictures(location: Path) -> list[File]:
    """The picture files of a folder or an archive, at any depth, or the one file that `location` is."""
    unread: list[str] = []

    def is_wanted(name: PurePosixPath) -> bool:
        kind = mimetypes.guess_type(name.name)[0] or ""
        if kind.startswith("image/") and not is_picture_name(name):
            unread.append(legible(name.name))
        return is_picture_name(name)

    files = list_files(location, is_wanted, "pictures")
    if not files:
        raise InputError(f"{legible(str(location))} holds no picture in {FORMAT_NAMES}; check --path")
    if unread:
        logger.warning("left out %d pictures that are not %s, such as %s", len(unread), FORMAT_NAMES, min(unread))
    return files


def hash_files(files: Sequence[File], size: int) -> dict[str, File]:
    """One file for the hash of each distinct picture. Every file is read, once, so a damaged one is refused here."""

    def read(path: Path) -> Facts:
        small = 0
        with path.open("w") as stored:
            for file in files:
                image = decode(file)
                small += min(image.size) < size
                print(pixels_hash(central_square(image, size)), file=stored)
        return {"small": small}

    path, facts = derived_file("pictures", [_READER_RULES, "hashes", size, [file.identity() for file in files]], read)
    if facts["small"]:
        logger.warning(
            "%d of %d pictures are under %d pixels a side, and scaling them up makes them easier to send",
            *(facts["small"], len(files), size),
        )
    return dict(zip(path.read_text().split(), files, strict=True))


def _top_folders(files: Sequence[File], location: Path) -> list[str]:
    """The first folder under `location` of each file, or "". A folder that wraps a whole archive does not count."""
    folders = [
        file.name.parent.parts if file.member else file.path.relative_to(location).parent.parts for file in files
    ]
    outer = {parts[:1] for parts in folders}
    is_wrapped = files[0].member is not None and len(outer) == 1 and "".join(*outer) not in _SPLIT_OF_FOLDER
    depth = 1 if is_wrapped else 0
    return [parts[depth].lower() if len(parts) > depth else "" for parts in folders]
