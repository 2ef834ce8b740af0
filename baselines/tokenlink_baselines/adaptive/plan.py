"""The constellation and the code for a channel. Both ends hold the state that was fed back, so both make one plan."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from torch import Tensor

from tokenlink import Observation
from tokenlink.toolkit import CodedBlock, LdpcRates, PolarBlock, energy
from tokenlink_baselines.spreading import spread_out

ORDERS = (4, 16, 64)
FEWEST_USES = 32  # with fewer, a CRC would take too much of a block

# The margin, in deviations of the decoding threshold, by information bits a token. A scarce bit is worth a risk of
# losing the block. Once most packets fit whole (5 to 7 bits a token), more bits are worth almost none.
_BITS_A_TOKEN = (0.25, 3.0, 5.5, 9.5)
_DEVIATIONS = (1.5, 2.3, 2.5, 4.5)


@dataclass(frozen=True)
class Plan:
    """A `block`, the `places` of its symbols among the packet's, and the `energy` of each, which sums to the budget."""

    block: CodedBlock | PolarBlock
    places: np.ndarray
    energy: np.ndarray

    def _layout(self, device: torch.device) -> tuple[Tensor, Tensor]:
        """The places, and the amplitude of each of the packet's symbols up to the last of them."""
        amplitudes = np.zeros(self.places.max() + 1, dtype=np.float32)
        amplitudes[self.places] = np.sqrt(self.energy)
        return torch.from_numpy(self.places).to(device), torch.from_numpy(amplitudes).to(device)

    def modulate(self, bits: Sequence[int], device: torch.device) -> Tensor:
        """The packet's symbols for the block's `message_bits` bits."""
        places, amplitudes = self._layout(device)
        symbols = torch.zeros_like(amplitudes, dtype=torch.complex64)
        symbols[places] = self.block.modulate(bits, device) * amplitudes[places]
        return symbols * math.sqrt(self.energy.sum() / energy(symbols))

    def trusted_bits(self, observation: Observation) -> list[int]:
        places, amplitudes = self._layout(observation.y.device)
        y, gain = observation.scaled(amplitudes, len(amplitudes))
        return self.block.trusted_bits(y[places], gain[places], observation.channel.noise_var)


def flat_plan(snr: float, length: int, uses: int, most_bits: int, orders: tuple[int, ...] = ORDERS) -> Plan:
    """The most bits, up to `most_bits`, that `uses` channel uses carry at linear `snr`, on the smallest constellation.

    In a fade too deep for any block, the smallest is tried all the same.
    """

    def fails(block: CodedBlock) -> bool:
        rates = LdpcRates(block.order)
        if block.k > block.n * rates.highest(block.k):
            return True
        return rates.required_snr(block.k, block.n, _margin(block.k, length)) > snr * uses / block.symbols

    def largest(order: int) -> CodedBlock:
        sizes = range(CodedBlock.FEWEST_BITS + 1, most_bits + 1)
        block_of = partial(spread_out, order, room=uses, interleaved=False)
        return block_of(CodedBlock.FEWEST_BITS + bisect_left(sizes, True, key=lambda k: fails(block_of(k))))

    return _evenly(max(map(largest, orders), key=lambda block: block.k), uses)


def polar_plan(snr: float, length: int, uses: int) -> Plan:
    """The most bits that the longest polar block within `uses` carries at linear `snr`, or else its fewest."""
    symbols = max(count for count in PolarBlock.LENGTHS if count <= uses)

    def fails(bits: int) -> bool:
        return PolarBlock(bits, symbols).required_snr(_margin(bits, length)) > snr * uses / symbols

    sizes = range(PolarBlock.FEWEST_BITS + 1, symbols + 1)
    return _evenly(PolarBlock(PolarBlock.FEWEST_BITS + bisect_left(sizes, True, key=fails), symbols), uses)


def _margin(bits: int, length: int) -> float:
    return float(np.interp(bits / length, _BITS_A_TOKEN, _DEVIATIONS))


def _evenly(block: CodedBlock | PolarBlock, uses: int) -> Plan:
    return Plan(block, np.arange(block.symbols), np.full(block.symbols, uses / block.symbols))
