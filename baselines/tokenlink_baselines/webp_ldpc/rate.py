"""The coded block for a picture: the largest that the channel allows, or one of a fixed rate."""

import math
from bisect import bisect_left

import numpy as np

from tokenlink import ChannelState
from tokenlink.toolkit import CodedBlock, Forecast, LdpcRates, effective_snr_db

# A lost block costs about 9 dB of PSNR, and a dB of SNR buys about half of one, so about 1 block in 200 may be lost.
# The table of thresholds ends at shorter blocks than a picture's, which need less, so this margin is enough for that.
_DEVIATIONS = 1.5
_OUTAGE = 0.01  # the share of a forecast's outcomes, the worst, that the rate does not allow for
_PROBES = 256  # symbols that stand for a block's, evenly spaced


def block_of(order: int, k: int, room: int) -> CodedBlock:
    """`k` bits in up to `room` symbols. Below 5G's lowest rate, fewer and stronger ones do what repetition would."""
    return CodedBlock(order, k, min(room, math.floor(k / LdpcRates(order).lowest / math.log2(order))))


def fitted_block(channel: ChannelState, orders: tuple[int, ...], first: int, energy: float) -> CodedBlock | None:
    """The most bits that the symbols from the `first` on carry with that much `energy`, on any number of streams."""
    blocks = []
    for state in channel.by_streams():
        forecast = state.forecast().at(np.arange(first, len(state.gain)))
        blocks += [_largest(order, forecast, energy) for order in orders]
    return max(filter(None, blocks), key=lambda block: block.k, default=None)


def _largest(order: int, forecast: Forecast, energy: float) -> CodedBlock | None:
    rates = LdpcRates(order)
    room = forecast.believed.shape[1]

    def fails(k: int) -> bool:
        block = block_of(order, k, room)
        probes = np.linspace(0, block.symbols - 1, _PROBES).astype(int)
        reached_db = effective_snr_db(order, forecast.at(probes).sinr(energy / block.symbols, order))
        needed_db = 10 * math.log10(rates.required_snr(k, block.n, _DEVIATIONS))
        return k > block.n * rates.highest(k) or needed_db > np.quantile(reached_db, _OUTAGE)

    sizes = range(CodedBlock.FEWEST_BITS, math.floor(room * math.log2(order)))
    fitting = bisect_left(sizes, True, key=fails)
    return block_of(order, sizes[fitting - 1], room) if fitting else None
