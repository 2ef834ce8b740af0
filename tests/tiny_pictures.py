"""A modality of pictures that needs no weights. `formats/1-pictures` holds a hash of its code, so leave that be."""

import math

import torch
import torch.nn.functional as F
from PIL import Image

from tokenlink import Modality
from tokenlink_data.pictures.pixels import to_pixels

PATCH = 4


class Blocks(Modality):
    """A token is the mean colour of a patch, in 2 bits a colour."""

    kind = "pictures"
    suffix = ".png"
    vocab_size = 64
    measures = ("psnr", "ms_ssim")

    def encode(self, item):
        red, green, blue = (F.avg_pool2d(item, PATCH) * 3.999).long()
        return 16 * red + 4 * green + blue

    def decode(self, ids):
        levels = torch.stack([ids // 16, ids // 4 % 4, ids % 4]).view(3, math.isqrt(len(ids)), -1)
        return (levels.repeat_interleave(PATCH, 1).repeat_interleave(PATCH, 2) + 0.5) / 4

    def save(self, item, file):
        Image.fromarray(to_pixels(item)).save(file)
