"""A picture as a tensor, which is what schemes and measures get."""

import os
from pathlib import Path

import numpy as np
import torch

from tokenlink_data.corpora.origin import MOST_PICTURE_SIZE
from tokenlink_data.errors import InputError, legible
from tokenlink_data.files.listing import File
from tokenlink_data.files.pictures import Pixels, central_square, decode


def check_size(size: int) -> None:
    """Refuse a size that no picture is scaled to."""
    if not 1 <= size <= MOST_PICTURE_SIZE:
        raise InputError(f"a picture cannot be {size} pixels wide; give a picture size from 1 to {MOST_PICTURE_SIZE}")


def read_picture(path: str | Path, size: int = 256) -> torch.Tensor:
    """The central square of a picture file, scaled with the Lanczos filter: RGB from 0 to 1, of shape [3, size, size].

    The picture is first turned as its EXIF data say, and what is transparent becomes white. Colour profiles are
    ignored. A file that is damaged, is no picture, or has over 80 million pixels raises InputError.
    """
    check_size(size)
    location = Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises on "~$photo.png")
    if location.exists() and not location.is_file():
        raise InputError(f"{legible(str(path))} is not a file; name a picture")
    return to_tensor(central_square(decode(File(location)), size))


def to_tensor(pixels: Pixels) -> torch.Tensor:
    """uint8 of shape [height, width, 3], as float32 of shape [3, height, width] from 0 to 1."""
    return torch.from_numpy(np.array(pixels.transpose(2, 0, 1), dtype=np.float32, order="C")) / 255


def to_pixels(picture: torch.Tensor) -> Pixels:
    """The way back from `to_tensor`. Values are clipped to 0 and 1, and rounded to 8 bits."""
    levels = (picture.detach().float().clamp(0, 1) * 255).round().to("cpu", torch.uint8)
    return levels.permute(1, 2, 0).contiguous().numpy()
