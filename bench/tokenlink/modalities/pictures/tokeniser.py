"""A small vector-quantised autoencoder: one token of 12 bits for each patch of 8 × 8 pixels."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor, nn

PATCH = 8
BITS = 12
VOCAB_SIZE = 2**BITS
CODE_WIDTH = 16

_WIDTH = 96
_ENCODER_BLOCKS = 4
_DECODER_BLOCKS = 5
_REFINEMENTS = 4
_PACE = 0.9  # of a whole Newton step, which would overshoot since the tokens of one half overlap
_LATENTS_AT_ONCE = 64  # their distances to all codes then stay in a CPU's cache


class _Convolution(nn.Module):
    """Its weight is kept as a matrix and it has no bias, since the Muon optimiser takes nothing but matrices."""

    def __init__(self, inputs: int, outputs: int, size: int = 1, scale: float = 1.0) -> None:
        super().__init__()
        self._size = size
        read = size * size * inputs
        self.weight = nn.Parameter(torch.randn(outputs, read) * scale / math.sqrt(3 * read))

    def forward(self, features: Tensor) -> Tensor:
        kernel = self.weight.unflatten(1, (self._size, self._size, -1)).permute(0, 3, 1, 2)
        return F.conv2d(features, kernel, padding=self._size // 2)


class _Block(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.gather = _Convolution(_WIDTH, _WIDTH, size=3)
        self.mix = _Convolution(_WIDTH, _WIDTH, scale=0)

    def forward(self, features: Tensor) -> Tensor:
        return features + self.mix(F.relu(self.gather(features)))


def _network(inputs: int, blocks: int, outputs: int, first_size: int) -> nn.Sequential:
    return nn.Sequential(
        nn.ConstantPad3d((0, 0, 0, 0, 0, 1), 1.0),  # a channel of ones, from which every layer can make its bias
        _Convolution(inputs + 1, _WIDTH, first_size),
        *(_Block() for _ in range(blocks)),
        _Convolution(_WIDTH, outputs),
    )


class Tokeniser(nn.Module):
    """A token's id is the number of a row of `codes`, which stands in for its patch's latent."""

    codes: Tensor
    use: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.encoder = _network(3 * PATCH**2, _ENCODER_BLOCKS, CODE_WIDTH, first_size=1)
        self.decoder = _network(CODE_WIDTH, _DECODER_BLOCKS, 3 * PATCH**2, first_size=3)
        self.register_buffer("codes", torch.zeros(VOCAB_SIZE, CODE_WIDTH))
        self.register_buffer("use", torch.zeros(VOCAB_SIZE))  # of each code in training, where 1 is an even share

    def latents(self, pictures: Tensor) -> Tensor:
        """[B, 3, H, W] to [B, H / 8, W / 8, 16]."""
        patches = F.pixel_unshuffle(2 * pictures - 1, PATCH).contiguous(memory_format=torch.channels_last)
        return self.encoder(patches).permute(0, 2, 3, 1).to(self.codes.dtype)

    @torch.no_grad()
    def nearest(self, latents: Tensor) -> Tensor:
        """[..., 16] to ids [...]."""
        rows = latents.flatten(0, -2)
        parts = rows.split(_LATENTS_AT_ONCE if rows.is_cpu else len(rows))
        with torch.autocast(latents.device.type, enabled=False):  # bf16 cannot tell near codes apart
            norms = self.codes.square().sum(dim=1)
            ids = [torch.addmm(norms, part, self.codes.T, alpha=-2).min(dim=1).indices for part in parts]
        return torch.cat(ids).view(latents.shape[:-1])

    def pictures(self, latents: Tensor) -> Tensor:
        """The way back from `latents`. Values may lie a little outside 0 to 1."""
        patches = self.decoder(latents.permute(0, 3, 1, 2)).to(self.codes.dtype)
        return (F.pixel_shuffle(patches, PATCH) + 1) / 2

    def ids(self, pictures: Tensor) -> Tensor:
        """[B, 3, H, W] to [B, H / 8, W / 8]: the nearest codes, changed so that neighbours undo each other's errors.

        Each step moves half the tokens, as on a chessboard, down the gradient of the pixels' squared error.
        """
        latents = self.latents(pictures)
        ids = self.nearest(latents)
        # How far the pixels move with the latents turns a gradient into a step.
        moved = (self.pictures(latents) - self.pictures(self.codes[ids])).square().sum(dim=(1, 2, 3))
        curvature = moved / (latents - self.codes[ids]).square().sum(dim=(1, 2, 3))
        rows, columns = (torch.arange(size, device=ids.device) for size in ids.shape[1:])
        for step in range(_REFINEMENTS):
            codes = self.codes[ids]
            gradient = torch.func.grad(lambda own: (self.pictures(own) - pictures).square().sum() / 2)(codes)
            wanted = codes - _PACE * gradient / curvature[:, None, None, None]
            half = (rows[:, None] + columns) % 2 == step % 2
            ids[:, half] = self.nearest(wanted[:, half])
        return ids
