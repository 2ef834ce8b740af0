"""Random crops of pictures, to train on."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from PIL import Image
from torch.utils.data import Dataset

from tokenlink_data.files.pictures import Pixels
from tokenlink_data.pictures.pixels import to_tensor

# A crop's scale lies within this factor of the one at which pictures are sent, either way.
_MOST_ZOOM = 1.5


class Crops(Dataset[torch.Tensor]):
    """`count` zoomed, turned and mirrored crops of shape [3, size, size], each a function of the seed and its index.

    `squares` are the pictures at any one scale, and `sent_size` is their size when they are sent.
    """

    def __init__(self, squares: Sequence[Pixels], sent_size: int, size: int, count: int, seed: int) -> None:
        self._squares = squares
        self._share = size / sent_size
        self._size = size
        self._count = count
        self._seed = seed

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: int) -> torch.Tensor:
        random = np.random.default_rng([self._seed, range(self._count)[index]])
        square = self._squares[int(random.integers(len(self._squares)))]
        least_zoom = max(1 / _MOST_ZOOM, self._share)  # the crop must fit into the picture
        zoom = math.exp(random.uniform(math.log(least_zoom), math.log(_MOST_ZOOM)))
        side = round(len(square) * self._share / zoom)
        top, left = random.integers(len(square) - side + 1, size=2)
        region = square[top : top + side, left : left + side]
        scaled = np.asarray(Image.fromarray(region).resize((self._size, self._size), Image.Resampling.LANCZOS))
        turned = np.rot90(scaled, int(random.integers(4)))
        return to_tensor(np.fliplr(turned) if random.integers(2) else turned)
