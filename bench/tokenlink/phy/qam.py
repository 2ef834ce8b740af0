"""Square Gray-mapped QAM."""

import math

import torch
from torch import Tensor

from tokenlink.phy.bits import from_bits, to_bits


class Modem:
    """`order`-QAM with unit mean energy, labelled as in 3GPP TS 38.211: even bits pick I, odd bits pick Q."""

    def __init__(self, order: int, device: torch.device | str = "cpu") -> None:
        self.order = order
        self.bits_per_symbol = order.bit_length() - 1
        if order < 4 or order != 4 ** (self.bits_per_symbol // 2):
            raise ValueError(f"a square constellation has 4, 16, 64, … points, not {order}")
        self.labels = to_bits(torch.arange(order, device=device), self.bits_per_symbol)
        points = torch.complex(_amplitude(self.labels[:, 0::2]), _amplitude(self.labels[:, 1::2]))
        self.points = points / math.sqrt(2 * (order - 1) / 3)

    def symbols_for(self, bits: int) -> int:
        """How many symbols carry `bits` bits."""
        return -(-bits // self.bits_per_symbol)

    def indices(self, bits: Tensor) -> Tensor:
        """[..., n] bits to [..., ceil(n/m)] indices into `points`. Zeros fill the last symbol."""
        padded = torch.nn.functional.pad(bits, (0, -bits.shape[-1] % self.bits_per_symbol))
        return from_bits(padded.unflatten(-1, (-1, self.bits_per_symbol)))

    def modulate(self, bits: Tensor) -> Tensor:
        """[..., n] bits to [..., ceil(n/m)] symbols."""
        return self.points[self.indices(bits)]

    def point_log_likelihood(self, y: Tensor, gain: Tensor, noise_var: float) -> Tensor:
        """−|y − gain·s|²/σ² for every point s: [...] to [..., order]."""
        error = torch.view_as_real(y[..., None] - gain[..., None] * self.points)
        return (error[..., 0].square() + error[..., 1].square()) / -noise_var

    def llr(self, y: Tensor, gain: Tensor, noise_var: float) -> Tensor:
        """Exact log p(1)/p(0) of each bit: [..., n] symbols to [..., n·m]."""
        scores = self.point_log_likelihood(y, gain, noise_var)[..., None]
        ones = scores.masked_fill(~self.labels, -math.inf).logsumexp(-2)
        zeros = scores.masked_fill(self.labels, -math.inf).logsumexp(-2)
        return (ones - zeros).flatten(-2)

    def bit_error_rate(self, snr: Tensor) -> Tensor:
        """The paper's Pb at linear Es/N0 `snr`. Exact for 4-QAM; two terms of the series for larger orders."""
        side = math.isqrt(self.order)
        z = torch.sqrt(3 * snr / (2 * (self.order - 1)))
        return ((side - 1) * torch.erfc(z) + (side - 2) * torch.erfc(3 * z)) / (side * math.log2(side))


def _amplitude(bits: Tensor) -> Tensor:
    """Gray-labelled PAM: [points, n] bits to odd integers."""
    signs = 1.0 - 2.0 * bits
    level = signs[:, -1]
    for depth, column in enumerate(range(bits.shape[1] - 2, -1, -1), start=1):
        level = signs[:, column] * (2**depth - level)
    return level
