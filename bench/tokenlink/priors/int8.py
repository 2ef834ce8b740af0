"""Linear layers in 8-bit integers, for x86 processors."""

import torch
from torch import Tensor

_GELU_FLOOR = 0.17  # GELU never falls below −0.16997
_SMOOTHING = 0.65


def int8_available() -> bool:
    return torch.backends.mkldnn.is_available() and torch.backends.cpu.get_cpu_capability() in ("AVX2", "AVX512")


class Int8Linear:
    """y = x·Wᵀ + b with one scale a weight row and one a token, so a result never depends on the rest of the batch.

    BERT has a few input channels that dwarf the others and would take the whole range. `sample` [tokens, in] shows
    which: each channel is centred and shrunk, and the weights and bias undo that. After a GELU the input is one-sided
    instead, and gets the whole unsigned range.
    """

    def __init__(self, weight: Tensor, bias: Tensor, sample: Tensor, after_gelu: bool) -> None:
        self._after_gelu = after_gelu
        if not after_gelu:
            centre = sample.median(dim=0).values
            spread = torch.nn.functional.normalize(sample - centre, dim=1).pow(4).mean(dim=0).pow(0.25)
            reach = weight.square().mean(dim=0).sqrt()
            smooth = spread.clamp_min(1e-4) ** _SMOOTHING / reach.clamp_min(1e-4) ** (1 - _SMOOTHING)
            # Powers of √2 keep the layer the same when another thread count rounds the sample differently.
            smooth = torch.exp2((2 * smooth.log2()).round() / 2)
            centre = (centre * 16).round() / 16
            self._shrink, self._shift = 1 / smooth, -centre / smooth
            weight, bias = weight * smooth, bias + (weight.double() @ centre.double()).float()
        # AVX2 adds neighbouring products in 16 bits, which saturates unless two neighbouring weights sum to 128 or less.
        pairs = (weight[:, 0::2] + weight[:, 1::2]).abs().amax(dim=1)
        self._scales = torch.maximum(weight.abs().amax(dim=1), pairs).clamp_min(1e-12) / 127
        integers = (weight / self._scales[:, None]).round()
        self._bias = bias - _GELU_FLOOR * integers.sum(dim=1) * self._scales if after_gelu else bias
        self._packed = torch.ops.onednn.qlinear_prepack(integers.to(torch.int8), None)
        self._zeros = torch.zeros(len(weight), dtype=torch.long)

    def __call__(self, x: Tensor) -> Tensor:
        """[tokens, in] to [tokens, out]."""
        if self._after_gelu:
            step, zero = (x.amax(dim=1, keepdim=True) + _GELU_FLOOR) / 255, 0
            levels = torch.addcmul(_GELU_FLOOR / step + 0.5, x, 1 / step)
        else:
            x = torch.addcmul(self._shift, x, self._shrink)
            step = torch.maximum(x.amax(dim=1, keepdim=True), -x.amin(dim=1, keepdim=True)).clamp_min(1e-12) / 127
            levels, zero = x.mul_(1 / step).add_(128.5), 128
        y = torch.ops.onednn.qlinear_pointwise(
            levels.to(torch.uint8), 1.0, zero, self._packed, self._scales, self._zeros,
            None, 1.0, 0, torch.float32, "none", [], "",
        )  # fmt: skip
        return torch.addcmul(self._bias, y, step, out=y)
