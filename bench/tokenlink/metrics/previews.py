"""Small, lossy copies of pictures, with marks on their tokens. They are for the eye, and are never scored."""

import hashlib
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image

from tokenlink_data.files.pictures import SUFFIXES

#: The first packets of a run get previews. Each takes some 15 kB for every scheme and SNR.
PREVIEWED_PACKETS = 4
_LONGEST_SIDE = 512
_QUALITY = 80  # WebP's; its own losses then hide among those of any tokeniser
_LETTERS = {None: ".", "masked": "m", "corrected": "c", "wrong": "w"}
_CELL = 8  # pixels of an overlay for each token, each way


def is_picture(suffix: str) -> bool:
    return suffix.lower() in SUFFIXES


def compressed(file: Path) -> tuple[str, bytes]:
    """A preview of the picture in `file`, and its name. That follows from its bytes, so like ones are stored once."""
    with Image.open(file) as opened:
        picture = opened.convert("RGB")
    picture.thumbnail((_LONGEST_SIDE, _LONGEST_SIDE))
    stream = io.BytesIO()
    picture.save(stream, "WEBP", quality=_QUALITY)
    return f"{hashlib.sha256(stream.getvalue()).hexdigest()[:16]}.webp", stream.getvalue()


def as_letters(kinds: Sequence[str | None]) -> str:
    """A letter for each token's kind of mark, or none at all if nothing is marked."""
    return "".join(map(_LETTERS.__getitem__, kinds)) if any(kinds) else ""


@dataclass(frozen=True)
class Preview:
    """The picture in `file`, with the `letters` of its tokens' marks. Those lie on it in rows of `row_length`."""

    file: Path
    letters: str = ""
    row_length: int | None = None

    def overlay(self) -> Image.Image | None:
        """The marks on a clear ground, to be stretched over the picture. None if there are none, or no grid."""
        if not self.letters or not self.row_length or len(self.letters) % self.row_length:
            return None
        tiles = _tiles()
        cells = np.stack([tiles[letter] for letter in self.letters]).reshape(-1, self.row_length, _CELL, _CELL, 4)
        return Image.fromarray(cells.swapaxes(1, 2).reshape(-1, self.row_length * _CELL, 4))

    def marked(self) -> Image.Image:
        with Image.open(self.file) as opened:
            picture = opened.convert("RGBA")
        if overlay := self.overlay():
            picture.alpha_composite(overlay.resize(picture.size, Image.Resampling.NEAREST))
        return picture.convert("RGB")


def _tiles() -> dict[str, np.ndarray]:
    """RGBA, by letter. Each kind has a shape of its own, so that none rests on colour: a patch, a dot and a frame."""
    tiles = {kind: np.zeros((_CELL, _CELL, 4), np.uint8) for kind in _LETTERS}
    tiles["masked"][:] = (0, 114, 178, 200)
    tiles["corrected"][2:-2, 2:-2] = (0, 220, 150, 255)
    tiles["wrong"][:] = (255, 110, 0, 255)
    tiles["wrong"][1:-1, 1:-1] = 0
    return {_LETTERS[kind]: tile for kind, tile in tiles.items()}
