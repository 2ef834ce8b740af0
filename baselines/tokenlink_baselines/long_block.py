"""The coded block for a picture: the largest that the channel allows."""

import math
from bisect import bisect_left

import numpy as np
from scipy.stats import binom

from tokenlink import ChannelState, Link
from tokenlink.toolkit import CodedBlock, Forecast, LdpcRates, effective_snr_db
from tokenlink_baselines.spreading import spread_out

# A lost block costs about 9 dB of PSNR, and a dB of SNR buys about half of one, so about 1 block in 200 may be lost.
# The table of thresholds ends at shorter blocks than a picture's, which need less, so this margin is enough for that.
_DEVIATIONS = 1.5
_OUTAGE = 0.01  # the share of a forecast's outcomes, the worst, that the rate does not allow for
_UNEVEN_GAP_DB = 0.3  # what a block needs beyond its threshold where symbols differ, or some are lost
_PROBES = 256  # symbols that stand for a block's, evenly spaced


def fitted_block(link: Link, channel: ChannelState, first: int, uses: int) -> CodedBlock | None:
    """The most bits that the symbols from the `first` on carry in a packet of so many `uses`, on any streams."""
    orders = (4,) if link.channel.name == "bsc" else (4, 16, 64)  # it carries two bits a use, however good it is
    lost_share = _lost_share(link, uses)
    gap_db = 0.0 if channel.is_flat_and_certain and not lost_share else _UNEVEN_GAP_DB
    blocks = []
    for state in channel.by_streams():
        room = len(state.gain) - first
        forecast = state.forecast().at(first + np.arange(room))
        blocks += [_largest(order, forecast, room, uses - first, lost_share, gap_db) for order in orders]
    return max(filter(None, blocks), key=lambda block: block.k, default=None)


def _lost_share(link: Link, uses: int) -> float:
    """The share of its frames that a packet must be able to lose. Bursts count as fewer, longer frames."""
    loss = link.channel.loss
    frames = math.ceil(uses / loss.frame / (2 * (loss.burst or 1) - 1))
    return float(binom.ppf(1 - _OUTAGE, frames, loss.loss)) / frames


def _largest(
    order: int, forecast: Forecast, room: int, energy: float, lost_share: float, gap_db: float
) -> CodedBlock | None:
    rates = LdpcRates(order)
    arrives = np.diff(np.floor(np.arange(_PROBES + 1) * (1 - lost_share)))  # 0 for evenly spread probes, else 1

    def fails(k: int) -> bool:
        block = spread_out(order, k, room, interleaved=True)
        probes = np.linspace(0, block.symbols - 1, _PROBES).astype(int)
        snr = forecast.at(probes).sinr(energy / block.symbols, order)
        reached_db = effective_snr_db(order, snr * arrives) - gap_db
        needed_db = 10 * math.log10(rates.required_snr(k, block.n, _DEVIATIONS))
        return k > block.n * rates.highest(k) or needed_db > np.quantile(reached_db, _OUTAGE)

    sizes = range(CodedBlock.FEWEST_BITS, math.floor(room * math.log2(order)))
    fitting = bisect_left(sizes, True, key=fails)
    return spread_out(order, sizes[fitting - 1], room, interleaved=True) if fitting else None
