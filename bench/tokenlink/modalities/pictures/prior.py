"""A masked prior for the tokeniser's ids, which reads each token from the 24 around it."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from tokenlink.modalities.pictures.tokeniser import CODE_WIDTH, VOCAB_SIZE

_WIDTH = 256
_BLOCKS = 2
_HEAD_WIDTH = 64
_WAVE_NUMBER = 0.3  # radians for each unit of a code, along each of its axes


class _Block(nn.Sequential):
    def __init__(self) -> None:
        super().__init__(nn.LayerNorm(_WIDTH), nn.Linear(_WIDTH, _WIDTH), nn.ReLU(), nn.Linear(_WIDTH, _WIDTH))

    def forward(self, features: Tensor) -> Tensor:
        return features + super().forward(features)


def embedded(codes: Tensor) -> Tensor:
    """[V + 1, 17]: each code at unit variance, and a 1 to say that it is there. A masked token is all zeros."""
    centred = codes - codes.mean(dim=0)
    present = F.pad(centred / centred.std(), (0, 1), value=1.0)
    return F.pad(present, (0, 0, 0, 1))


class WindowPrior(nn.Module):
    """A position never reads itself, so one call answers for all positions, and costs only those that it is asked for.

    `counts` [V] are those of the tokens that it was trained on.
    """

    reach = 2
    embeddings: Tensor
    counts: Tensor
    _offsets: Tensor

    def __init__(self) -> None:
        super().__init__()
        steps = torch.arange(-self.reach, self.reach + 1)
        offsets = torch.cartesian_prod(steps, steps)
        self.register_buffer("_offsets", offsets[offsets.any(dim=1)], persistent=False)
        self.register_buffer("embeddings", torch.zeros(VOCAB_SIZE + 1, CODE_WIDTH + 1))
        self.register_buffer("counts", torch.zeros(VOCAB_SIZE))
        self.body = nn.Sequential(
            nn.Linear(len(self._offsets) * (CODE_WIDTH + 1), _WIDTH),
            *(_Block() for _ in range(_BLOCKS)),
            nn.LayerNorm(_WIDTH),
            nn.Linear(_WIDTH, _HEAD_WIDTH),
        )
        self.head = nn.Linear(_HEAD_WIDTH, VOCAB_SIZE)

    @torch.no_grad()
    def start_from(self, codes: Tensor) -> None:
        """Each logit starts as a smooth function of its code, so that like tokens learn from each other."""
        self.embeddings.copy_(embedded(codes))
        unit = self.embeddings[:-1, :-1]
        waves = torch.cos(
            unit @ torch.randn(CODE_WIDTH, _HEAD_WIDTH - CODE_WIDTH) * _WAVE_NUMBER
            + 2 * math.pi * torch.rand(_HEAD_WIDTH - CODE_WIDTH)
        )
        self.head.weight.copy_(torch.cat([unit, waves], dim=1) / math.sqrt(_HEAD_WIDTH))

    def forward(self, tokens: Tensor, rows: Tensor, columns: Tensor) -> Tensor:
        """The logits [n, V] at `tokens[rows, columns]`, of ids [B, T] or embeddings [B, T, 17] on a square grid."""
        side = math.isqrt(tokens.shape[1])
        down = columns[:, None] // side + self._offsets[:, 0]
        across = columns[:, None] % side + self._offsets[:, 1]
        is_inside = (down >= 0) & (down < side) & (across >= 0) & (across < side)
        around = tokens[rows[:, None], (down * side + across) * is_inside]
        window = around if around.is_floating_point() else self.embeddings[around]
        return self.head(self.body((window * is_inside[..., None]).flatten(1)))
