"""What all tokenisers of pictures share."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from PIL import Image
from torch import Tensor

from tokenlink.modalities.base import Modality
from tokenlink_data.errors import InputError
from tokenlink_data.pictures.pixels import read_picture, to_pixels


class PictureModality(Modality):
    """The base of a tokeniser for `--corpus pictures`. Set `vocab_size`, and write `encode` and `decode`.

    A picture is a float32 tensor [3, S, S], RGB from 0 to 1. Tokens whose number is a square lie on a square grid.
    """

    kind = "pictures"
    measures = ("psnr", "ms_ssim", "sim_dino")
    suffix = ".png"

    def row_length(self, length: int) -> int | None:
        side = math.isqrt(length)
        return side if side * side == length else None

    def read(self, file: Path) -> Tensor:
        return read_picture(file)

    def save(self, item: Tensor, file: Path) -> None:
        Image.fromarray(to_pixels(item)).save(file)

    def checked(self, item: Any, sent: Tensor) -> Tensor:
        picture = super().checked(item, sent)
        if not picture.is_floating_point():
            raise InputError("give floats from 0 to 1, as the packet's content has")
        return picture.float().clamp(0, 1)

    def render(self, ids: Sequence[int], length: int) -> Tensor:
        return super().render(ids, length).clamp(0, 1)
