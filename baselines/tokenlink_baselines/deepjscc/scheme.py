"""Deep joint source-channel coding: pixels to channel symbols and back, with no tokens between."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ClassVar

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from tokenlink import InputError, Received, Transceiver

_WIDTH = 80
_ENCODER_BLOCKS = 3
_DECODER_BLOCKS = 4
# The decoder gets each symbol through Wiener filters that halve it at these SNRs, and blends them.
_HALVING_SNRS = (0.1, 1.0, 10.0, 100.0)
_LEAST_ERROR = 1e-4  # 40 dB; a flat crop on a good channel must not outweigh all others


class _Block(nn.Sequential):
    def __init__(self) -> None:
        mix = nn.Conv2d(_WIDTH, _WIDTH, 1)
        nn.init.zeros_(mix.weight)
        super().__init__(nn.Conv2d(_WIDTH, _WIDTH, 3, padding=1), nn.ReLU(), mix)

    def forward(self, features: Tensor) -> Tensor:
        return features + super().forward(features)


def _network(inputs: int, blocks: int, outputs: int) -> nn.Module:
    layers = [nn.Conv2d(inputs, _WIDTH, 1), *(_Block() for _ in range(blocks)), nn.Conv2d(_WIDTH, outputs, 1)]
    return nn.Sequential(*layers)


class DeepJscc(Transceiver):
    """An analog autoencoder for pictures, on the channel uses and the energy that their tokens would take.

    One pair of networks serves every SNR. The transmitter knows nothing of the channel.
    """

    training_defaults: ClassVar[Mapping[str, Any]] = {
        "recipe": "full",
        "channel": "awgn",
        "snr_range": (-12, 16),
        "crop_size": 96,
        "steps": 5000,
        "batch_size": 16,
        "learning_rate": 2e-3,
        "warmup": 0.02,
        "validate_every": 1000,
    }
    needs = ()
    needs_modality = "pictures"
    reads_content = True
    shipped_weights = Path(__file__).with_name("weights.safetensors")
    exports_half = True
    poolable = True

    def build(self, vocab_size: int, symbols_per_token: int) -> None:
        if symbols_per_token < 1:
            raise InputError("deepjscc needs a symbol for each token; set --uses-per-token to 1 or more")
        self._patch = self.link.modality.decode(torch.zeros(4, dtype=torch.long)).shape[-1] // 2  # a token's side
        pixels = 3 * self._patch**2
        self.encoder = _network(pixels, _ENCODER_BLOCKS, 2 * symbols_per_token)
        self.decoder = _network((2 * symbols_per_token + 1) * len(_HALVING_SNRS), _DECODER_BLOCKS, pixels)

    def encode(self, pictures: Tensor) -> Tensor:
        """[B, 3, S, S] to [B, rows, columns, K]."""
        patches = F.pixel_unshuffle(2 * pictures - 1, self._patch).contiguous(memory_format=torch.channels_last)
        parts = self.encoder(patches).permute(0, 2, 3, 1).float()
        return torch.complex(*parts.chunk(2, dim=-1))

    def decode(self, received: Received) -> Tensor:
        snr = received.snr[..., None]
        trust = snr / (snr + snr.new_tensor(_HALVING_SNRS))
        filtered = torch.view_as_real(received.equalised[..., None] * trust)
        features = torch.cat([filtered.flatten(3), trust.mean(dim=3)], dim=3)
        patches = self.decoder(features.permute(0, 3, 1, 2)).float()
        return (F.pixel_shuffle(patches, self._patch) + 1) / 2

    def loss(self, pictures: Tensor, send: Callable[[Tensor], Received]) -> Tensor:
        """Minus the mean PSNR in dB, so that a gain counts alike at every SNR."""
        errors = (self.decode(send(self.encode(pictures))) - pictures).square().mean(dim=(1, 2, 3))
        return 10 * (errors + _LEAST_ERROR).log10().mean()
