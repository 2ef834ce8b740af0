"""Linear layers in 8-bit integers, for x86 processors."""

import torch
import torch.nn.functional as F
from torch import Tensor

from tokenlink_data.vocabulary import Vocabulary

_GELU_FLOOR = 0.17  # GELU never falls below −0.16997
_SMOOTHING = 0.65

# Model-written. It only shows the int8 layers which channels run large, which hardly depends on the text.
_CALIBRATION_TEXT = (
    "The harbour was rebuilt in 1872, after a storm had carried away most of the older wall. Trade recovered slowly, "
    "and by the end of the century the town exported timber, salt and dried fish to ports on both sides of the sea. "
    "Is that reason enough to spend public money on it today? I do not think so, and my group will vote against the "
    "proposal (as it did last year). We should first ask the people who live there what they need: a school, a doctor, "
    'or simply a better road. "Nobody has asked us," one of them wrote; it\'s hard to disagree.'
)


def calibration_packets(vocabulary: Vocabulary, length: int) -> Tensor:
    """A text as the transmitter and the receiver may see it, masked lightly to heavily and garbled: [4, ≤ length]."""
    generator = torch.Generator().manual_seed(0)
    ids = torch.tensor(vocabulary.encode(_CALIBRATION_TEXT)[:length])
    chance = torch.rand(len(ids), generator=generator)
    garbage = torch.randint(vocabulary.size, ids.shape, generator=generator)
    masked = [ids.masked_fill(chance < share, vocabulary.tokenizer.mask_token_id) for share in (0.12, 0.4, 0.75)]
    return torch.stack([*masked, torch.where(chance > 0.6, garbage, masked[0])])


class Int8Linear:
    """y = x·Wᵀ + b, then a GELU if asked. Each weight row and each token has a scale, so the batch never matters.

    BERT has a few input channels that dwarf the others and would take the whole range. The first call, which is exact,
    shows which: each channel is centred and shrunk, and the weights and bias undo that. After a GELU the input is
    one-sided instead, and gets the whole unsigned range.
    """

    def __init__(self, weight: Tensor, bias: Tensor, gelu: bool = False, after_gelu: bool = False) -> None:
        self._exact: tuple[Tensor, Tensor] | None = weight, bias
        self._gelu = gelu
        self._after_gelu = after_gelu

    def __call__(self, x: Tensor) -> Tensor:
        """[tokens, in] to [tokens, out]."""
        if self._exact:
            y = F.linear(x, *self._exact)
            self._calibrate(*self._exact, x)
            self._exact = None
        else:
            y = self._multiply(x)
        return F.gelu(y) if self._gelu else y

    def _calibrate(self, weight: Tensor, bias: Tensor, sample: Tensor) -> None:
        after_gelu = self._after_gelu
        if not after_gelu:
            centre = sample.median(dim=0).values
            spread = F.normalize(sample - centre, dim=1).pow(4).mean(dim=0).pow(0.25)
            reach = weight.square().mean(dim=0).sqrt()
            smooth = spread.clamp_min(1e-4) ** _SMOOTHING / reach.clamp_min(1e-4) ** (1 - _SMOOTHING)
            # Powers of √2 keep the layer the same when another thread count rounds the sample differently.
            smooth = torch.exp2((2 * smooth.log2()).round() / 2)
            centre = (centre * 16).round() / 16
            self._shrink = 1 / smooth
            self._shift = -centre / smooth
            weight, bias = weight * smooth, bias + (weight.double() @ centre.double()).float()
        # AVX2 adds neighbouring products in 16 bits, which saturates unless their two weights sum to 128 or less.
        pairs = (weight[:, 0::2] + weight[:, 1::2]).abs().amax(dim=1)
        self._scales = torch.maximum(weight.abs().amax(dim=1), pairs).clamp_min(1e-12) / 127
        integers = (weight / self._scales[:, None]).round()
        self._bias = bias - _GELU_FLOOR * integers.sum(dim=1) * self._scales if after_gelu else bias
        self._packed = torch.ops.onednn.qlinear_prepack(integers.to(torch.int8), None)
        self._zeros = torch.zeros(len(weight), dtype=torch.long)

    def _multiply(self, x: Tensor) -> Tensor:
        if self._after_gelu:
            step = (x.amax(dim=1, keepdim=True) + _GELU_FLOOR) / 255
            zero = 0
            levels = torch.addcmul(_GELU_FLOOR / step + 0.5, x, 1 / step)
        else:
            x = torch.addcmul(self._shift, x, self._shrink)
            step = torch.maximum(x.amax(dim=1, keepdim=True), -x.amin(dim=1, keepdim=True)).clamp_min(1e-12) / 127
            levels = x.mul_(1 / step).add_(128.5)
            zero = 128
        y = torch.ops.onednn.qlinear_pointwise(
            levels.to(torch.uint8), 1.0, zero, self._packed, self._scales, self._zeros,
            None, 1.0, 0, torch.float32, "none", [], "",
        )  # fmt: skip
        return torch.addcmul(self._bias, y, step, out=y)
