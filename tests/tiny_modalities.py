"""Modalities for tests, named as FILE.py:Class. An item is a grid of 16 levels, divided by 16."""

import numpy as np
import torch
from torch import nn

import tokenlink

LEVELS = 16
SIDE = 8


def smooth_ids(count, side=SIDE, seed=0):
    """[count, side, side], each a level with a few tokens one above it."""
    random = np.random.default_rng(seed)
    return random.integers(LEVELS - 1, size=(count, 1, 1)) + (random.random((count, side, side)) < 0.2)


class Votes(nn.Module):
    """Each of the eight tokens round a position votes for the levels near its own."""

    reach = 1

    def __init__(self, in_turn=True):
        super().__init__()
        self.in_turn = in_turn
        distance = (torch.arange(LEVELS)[:, None] - torch.arange(LEVELS)).abs().float()
        noise = torch.rand(LEVELS, LEVELS, generator=torch.Generator().manual_seed(0))
        self.register_buffer("table", torch.cat([(noise / 10 - distance).exp(), torch.zeros(1, LEVELS)]))
        self.register_buffer("kernel", torch.tensor([[1.0, 1.1, 0.9], [1.2, 0, 1.3], [0.8, 1.4, 0.7]]))

    def forward(self, ids, rows, columns):
        side = round(ids.shape[1] ** 0.5)
        votes = self.table[ids].transpose(1, 2).reshape(-1, 1, side, side)
        summed = nn.functional.conv2d(votes, self.kernel[None, None], padding=1)
        return summed.view(len(ids), LEVELS, -1)[rows, :, columns]


class Peeking(Votes):
    """Declares no reach, and copies a token that it is asked about and can see."""

    reach = None

    def forward(self, ids, rows, columns):
        return super().forward(ids, rows, columns) + 100 * self.table[ids[rows, columns]]


class Levels(tokenlink.Modality):
    kind = "levels"
    vocab_size = LEVELS

    def __init__(self, local: bool = True, in_turn: bool = True):
        self.network = (Votes if local else Peeking)(in_turn)

    def encode(self, item):
        return (torch.tensor(np.array(item)) * LEVELS).floor().long()

    def decode(self, ids):
        return (ids.numpy() / LEVELS).reshape(-1, self.row_length(len(ids)))

    def row_length(self, length):
        return round(length**0.5)

    def prior(self):
        return self.network


class Analog(tokenlink.Scheme):
    """Skips the tokens, and spoils its copy of the item."""

    needs_modality = "levels"
    poolable = True

    def transmit(self, packet, channel):
        symbols = torch.tensor(packet.content).flatten().to(torch.complex64)
        packet.content[:] = 0
        return tokenlink.Transmission(symbols)

    def receive(self, observation):
        y, gain = observation.scaled(1.0, observation.length)
        return tokenlink.Reception(content=(y / gain).real.view(SIDE, SIDE))
