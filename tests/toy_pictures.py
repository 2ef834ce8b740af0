"""A user's file: a tiny modality of grey pictures, an analog scheme for it, and measures."""

import numpy as np
import torch
from PIL import Image

from tokenlink import Modality, Reception, Scheme, Transmission

SIDE = 32
PATCH = 8
GRID = SIDE // PATCH


class Mosaic(Modality):
    """A token is the mean of a patch, in 16 levels."""

    kind = "pictures"
    vocab_size = 16
    suffix = ".png"
    measures = (f"{__file__}:squared_error",)

    def encode(self, item):
        return (item.view(GRID, PATCH, GRID, PATCH).mean((1, 3)) * 15).round().long()

    def decode(self, ids):
        return torch.kron(ids.view(GRID, GRID) / 15, torch.ones(PATCH, PATCH))

    def counts(self):
        return np.ones(16)

    def row_length(self, length):
        return GRID

    def read(self, file):
        return torch.tensor(np.array(Image.open(file))) / 255

    def save(self, item, file):
        Image.fromarray((item.clamp(0, 1) * 255).round().byte().numpy()).save(file)


class Analog(Scheme):
    """Sends each patch's corner as an amplitude."""

    def transmit(self, packet, channel):
        return Transmission(packet.content[::PATCH, ::PATCH].flatten().to(torch.complex64))

    def receive(self, seen):
        corners = (seen.y / seen.channel.gain)[: GRID * GRID].real.clamp(0, 1)
        return Reception(content=torch.kron(corners.view(GRID, GRID), torch.ones(PATCH, PATCH)))


class Halved(Scheme):
    """Leaves out the upper half of the tokens, and takes them to be 0."""

    def transmit(self, packet, channel):
        return Transmission(self.link.code.modulate(torch.tensor(packet.ids[8:])).flatten(), left_out=range(8))

    def receive(self, seen):
        y, gain = (part[:16].view(8, 2) for part in (seen.y, seen.channel.gain))
        return Reception([0] * 8 + self.link.code.log_likelihood(y, gain, seen.channel.noise_var).argmax(-1).tolist())


def squared_error(sent, received):
    return (sent - received).square().mean()


def absolute_error(sent, received):
    """It works in place, which must spoil no other measure."""
    return received.sub_(sent).abs().mean()


def write_pictures(folder, count):
    folder.mkdir()
    rng = np.random.default_rng(0)
    for number in range(count):
        patches = np.kron(rng.integers(240, size=(GRID, GRID)), np.ones((PATCH, PATCH)))
        Image.fromarray((patches + rng.integers(16, size=(SIDE, SIDE))).astype(np.uint8)).save(folder / f"{number}.png")
    return folder
