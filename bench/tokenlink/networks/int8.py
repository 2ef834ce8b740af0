"""Linear layers in 8-bit integers, for x86 processors."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import torch
import torch.nn.functional as F
from torch import Tensor

from tokenlink.networks.ieee import IEEE_ERROR, trial_layer
from tokenlink.networks.packed import onednn_available
from tokenlink.networks.private_operators import is_linear
from tokenlink_data.vocabulary import Vocabulary

_GELU_FLOOR = 0.17  # GELU never falls below −0.16997
_SMOOTHING = 0.6  # how much of an input channel's range moves to the weights; 0.5 to 0.65 do alike on validation text
_HEADROOM = 1.3  # the widest channel may exceed its range in the calibration by this factor before it is clipped
_MIDDLE = 128  # the level that stands for a channel's centre

CONSTANTS = (_SMOOTHING, _HEADROOM)  # for the keys of cached masking orders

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


@contextmanager
def one_thread() -> Iterator[None]:
    """For the calibration: another number of threads would round it differently, and so give other layers."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


class _Product:
    """Unsigned 8-bit levels times a weight in signed ones, with a scale for each of its rows."""

    def __init__(self, integers: Tensor, scales: Tensor) -> None:
        self._packed = torch.ops.onednn.qlinear_prepack(integers.to(torch.int8), None)
        self._scales = scales
        self._zeros = torch.zeros(len(integers), dtype=torch.long)

    def __call__(
        self, levels: Tensor, bias: Tensor | None = None, gelu: bool = False, dtype: torch.dtype = torch.float32
    ) -> Tensor:
        """`levels` are floats from 0 to below 256, and are rounded down."""
        # Straight from floats, torch converts by way of int64, which takes three times as long.
        integers = levels.to(torch.int16).to(torch.uint8)
        activation, approximation = ("gelu", "none") if gelu else ("none", "")
        return torch.ops.onednn.qlinear_pointwise(
            integers, 1.0, 0, self._packed, self._scales, self._zeros,
            bias, 1.0, 0, dtype, activation, [], approximation,
        )  # fmt: skip


@cache
def int8_works() -> bool:
    """Whether this processor and this torch multiply integers as the layers below expect."""
    x, weight, bias = trial_layer()
    levels = (40 * x + _MIDDLE).clamp(0, 255).floor()
    integers = (20 * weight).clamp(-63, 63).round()
    scales = bias.abs() / 1000

    def layer(gelu: bool) -> Tensor:
        return _Product(integers, scales)(levels, bias, gelu)

    return onednn_available() and is_linear("int8", layer, (levels, integers * scales[:, None], bias), IEEE_ERROR)


def _quantised(
    weight: Tensor, bias: Tensor, sample: Tensor, origin: Tensor, step: Tensor | float = 1.0
) -> tuple[_Product, Tensor]:
    """The product and the bias of a layer whose input arrives as (x − origin) / step.

    The bias takes up what the rounded weights get wrong on the median of the `sample`, which halves the model's error.
    """
    scaled = weight * step
    # AVX2 adds neighbouring products in 16 bits, which saturates unless their two weights sum to 128 or less.
    pairs = (scaled[:, 0::2] + scaled[:, 1::2]).abs().amax(dim=1)
    scales = torch.maximum(scaled.abs().amax(dim=1), pairs).clamp_min(1e-12) / 127
    integers = (scaled / scales[:, None]).round()
    typical = sample.median(dim=0).values
    wanted = F.linear(typical, weight, bias)
    found = F.linear((typical - origin) / step, integers) * scales
    return _Product(integers, scales), wanted - found


class Int8Linear:
    """y = x·Wᵀ + b in `dtype`, then a GELU if asked, for an input of steady range. The batch never matters.

    BERT has a few input channels that dwarf the others and would take the whole range. The first call, which is exact,
    shows which: each channel is centred and shrunk, and the weights and bias undo that. These scales then stay, so the
    bias and the GELU are part of the product's kernel.
    """

    def __init__(self, weight: Tensor, bias: Tensor, gelu: bool = False, dtype: torch.dtype = torch.float32) -> None:
        self._exact: tuple[Tensor, Tensor] | None = weight, bias
        self._gelu = gelu
        self._dtype = dtype

    def __call__(self, x: Tensor) -> Tensor:
        """[tokens, in] to [tokens, out]."""
        x = x.float()
        if self._exact:
            y = F.linear(x, *self._exact)
            self._calibrate(*self._exact, x)
            self._exact = None
            return F.gelu(y) if self._gelu else y
        levels = torch.addcmul(self._shift, x, self._shrink).clamp_(0, 255)
        return self._product(levels, self._bias, self._gelu, self._dtype)

    def _calibrate(self, weight: Tensor, bias: Tensor, sample: Tensor) -> None:
        least, greatest = sample.aminmax(dim=0)
        spread = ((greatest - least) / 2).clamp_min(1e-4)
        reach = weight.square().mean(dim=0).sqrt().clamp_min(1e-4)
        step = spread**_SMOOTHING / reach ** (1 - _SMOOTHING)
        step *= (spread / step).max() * _HEADROOM / _MIDDLE
        origin = (least + greatest) / 2 - _MIDDLE * step
        self._shrink = 1 / step
        self._shift = 0.5 - origin / step
        self._product, self._bias = _quantised(weight, bias, sample, origin, step)


class Int8AfterGelu:
    """y = x·Wᵀ + b for the output of a GELU, which it overwrites. The first call is exact, and calibrates it.

    That output is one-sided, and far larger for some tokens than for others. So each token has its own scale.
    """

    def __init__(self, weight: Tensor, bias: Tensor) -> None:
        self._exact: tuple[Tensor, Tensor] | None = weight, bias

    def __call__(self, x: Tensor) -> Tensor:
        """[tokens, in] to [tokens, out]."""
        if self._exact:
            y = F.linear(x, *self._exact)
            self._product, self._bias = _quantised(*self._exact, x, torch.tensor(-_GELU_FLOOR))
            self._exact = None
            return y
        step = (x.amax(dim=1, keepdim=True) + _GELU_FLOOR) / 255
        levels = x.mul_(1 / step).add_(_GELU_FLOOR / step + 0.5)
        y = self._product(levels)
        return torch.addcmul(self._bias, y, step, out=y)


class Int8ByToken:
    """y = x·Wᵀ + b for an input of either sign, whose size differs from token to token. The first call calibrates it.

    A few of ModernBERT's tokens are a thousand times larger than the rest, so each token has its own scale. Channels
    are evened out beforehand, by their sizes in the first call, in which every token counts alike.
    """

    def __init__(self, weight: Tensor, bias: Tensor) -> None:
        self._exact: tuple[Tensor, Tensor] | None = weight, bias

    def __call__(self, x: Tensor) -> Tensor:
        """[tokens, in] to [tokens, out]."""
        if self._exact:
            y = F.linear(x.float(), *self._exact)
            self._calibrate(*self._exact, x.float())
            self._exact = None
            return y
        x = x * self._shrink
        step = x.abs().amax(dim=1, keepdim=True).clamp_min_(1e-12) / (_MIDDLE - 1)
        y = self._product(x.mul_(1 / step).add_(_MIDDLE + 0.5), self._centring)
        return torch.addcmul(self._bias, y, step, out=y)

    def _calibrate(self, weight: Tensor, bias: Tensor, sample: Tensor) -> None:
        spread = F.normalize(sample, dim=1).square().mean(dim=0).sqrt().clamp_min(1e-4)
        reach = weight.square().mean(dim=0).sqrt().clamp_min(1e-4)
        step = (spread / reach).sqrt()
        self._shrink = 1 / step
        self._product, self._bias = _quantised(weight, bias, sample, torch.tensor(0.0), step)
        self._centring = -self._product(torch.full_like(sample[:1], _MIDDLE))[0]
