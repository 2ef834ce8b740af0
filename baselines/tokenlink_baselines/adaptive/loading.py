"""The plan for a channel that is uneven or uncertain: which symbols carry the block, with what energy, at what rate."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from tokenlink import ChannelState
from tokenlink.toolkit import CodedBlock, Forecast, LdpcRates, effective_snr_db
from tokenlink_baselines.adaptive.plan import ORDERS, Plan, flat_plan, polar_plan
from tokenlink_baselines.spreading import spread_out

_NARROWING = 0.8  # each choice of symbols that is tried has this share of the one before
_PROBES = 64  # symbols that stand for a choice, evenly spaced from its strongest to its weakest
_SIZES = 64  # of a block, tried between the lowest rate and the highest
_GAP_DB = 0.2  # what a block needs beyond its threshold on an even channel, for the effective SNR's own error
_SATURATION = 2.5  # bits a token; with this, a packet that fits whole (5 to 7) has about 95% of the most worth
# A forecast's tail rests on few outcomes, and the best of many choices is often a lucky one. These two allow for that;
# they were set on the blocks lost on `tdl` with pilots and feedback=0.9.
_BLUR = 0.35  # each outcome is smeared by this share of their standard deviation
_CAUTION = 3  # a lost block counts so many times


@dataclass(frozen=True)
class _Loading:
    """`places` from the strongest symbol down, the `energy` of each, and the `forecast` for all symbols.

    `capacity_bits` is Shannon's, at their expected SNRs.
    """

    places: np.ndarray
    energy: np.ndarray
    forecast: Forecast
    capacity_bits: float

    def effective_snr_db(self, order: int) -> np.ndarray:
        """In each outcome."""
        count = min(_PROBES, len(self.places))
        probes = ((np.arange(count) + 0.5) * len(self.places) / count).astype(int)
        return effective_snr_db(order, self.forecast.at(self.places[probes]).sinr(self.energy[probes], order))


def make_plan(channel: ChannelState, length: int, uses: int, most_bits: int, polar: bool = False) -> Plan:
    """For a packet of `length` tokens and `uses` channel uses, which can use no more than `most_bits`.

    With `polar`, a flat and certain channel gets a polar block unless LDPC carries more.
    """
    if not channel.is_flat_and_certain:
        return _loaded_plan(channel, length, uses, most_bits)
    plans = [polar_plan(channel.snr, length, uses)] if polar else []
    plans.append(flat_plan(channel.snr, length, uses, most_bits))
    return max(plans, key=lambda plan: plan.block.message_bits)


def _loaded_plan(channel: ChannelState, length: int, uses: int, most_bits: int) -> Plan:
    """The block whose expected worth is greatest.

    The margin follows from that: the less sure the forecast, the further the rate stays below the expected SNR's.
    In a fade too deep for any block, the smallest is tried all the same, on the strongest symbols.
    """
    loadings = [loading for state in channel.by_streams() for loading in _loadings(state, uses)]
    best = _last_resort(channel, uses)
    best_worth = 0.0
    for order in ORDERS:
        for loading in loadings:
            n = len(loading.places) * (order.bit_length() - 1)
            sizes = _sizes(order, n, min(most_bits, math.floor(loading.capacity_bits)))
            if not len(sizes) or _worth(sizes[-1] / length) <= best_worth:
                continue
            worth = _worth(sizes / length) * _arrives(loading, order, sizes, n) ** _CAUTION
            if worth.max() > best_worth:
                block = CodedBlock(order, int(sizes[worth.argmax()]), len(loading.places))
                best = Plan(block, loading.places, loading.energy)
                best_worth = worth.max()
    return best


def _arrives(loading: _Loading, order: int, sizes: np.ndarray, n: int) -> np.ndarray:
    """The chance that a block of each size decodes."""
    reached_db = loading.effective_snr_db(order)
    threshold_db, deviation_db = LdpcRates(order).thresholds_db(sizes, n)
    spread_db = np.hypot(deviation_db, _BLUR * _scatter(reached_db))
    return ndtr((reached_db[:, None] - _GAP_DB - threshold_db) / spread_db).mean(axis=0)


def _scatter(values: np.ndarray) -> float:
    """A standard deviation that hopeless outcomes do not sway."""
    low, high = np.quantile(values, [0.16, 0.84])
    return float(high - low) / 2


def _worth(bits_a_token: np.ndarray) -> np.ndarray:
    """From 0 to 1. The first bits buy the keywords, and once the packet fits, more are worth almost nothing."""
    return np.sqrt(-np.expm1(-bits_a_token / _SATURATION))


def _sizes(order: int, n: int, most_bits: int) -> np.ndarray:
    """Ascending numbers of information bits that `n` coded bits can hold."""
    rates = LdpcRates(order)
    fewest = max(CodedBlock.FEWEST_BITS, math.ceil(rates.lowest * n))
    most = min(most_bits, math.floor(rates.highest() * n))
    if fewest > most:
        return np.zeros(0)
    spaced = np.unique(np.geomspace(fewest, most, _SIZES).round())
    return np.array([k for k in spaced if k <= n * rates.highest(k)])


def _last_resort(channel: ChannelState, uses: int) -> Plan:
    state = channel.for_symbols(max(uses, CodedBlock.FEWEST_BITS))
    count = spread_out(4, CodedBlock.FEWEST_BITS, len(state.gain), interleaved=False).symbols
    places = np.argsort(-state.gain.abs().cpu().numpy(), kind="stable")[:count]
    return Plan(CodedBlock(4, CodedBlock.FEWEST_BITS, count), places, np.full(count, uses / count))


def _loadings(state: ChannelState, uses: int) -> Iterator[_Loading]:
    """Ever fewer of the strongest symbols, each time with the energy shared out in a few ways."""
    forecast = state.forecast()
    snr = forecast.expected_snr()
    strongest = np.argsort(-snr, kind="stable")
    count = int(np.count_nonzero(snr))
    # A choice that leaves the last stream silent is one of those for fewer streams.
    while count >= CodedBlock.FEWEST_BITS and strongest[:count].max() >= len(snr) - uses:
        places = strongest[:count]
        for energy in _energies(snr[places], uses):
            yield _Loading(places, energy, forecast, float(np.log2(1 + energy * snr[places]).sum()))
        count = math.floor(count * _NARROWING)


def _energies(snr: np.ndarray, budget: float) -> Iterator[np.ndarray]:
    """Evenly; by water-filling; and favouring the weak, which pays once the strong carry all that QAM can."""
    yield np.full(len(snr), budget / len(snr))
    if snr[0] == snr[-1]:
        return
    filled = (budget + np.sum(1 / snr)) / len(snr) - 1 / snr
    if filled[-1] > 0:
        yield filled
    yield budget * snr**-0.5 / np.sum(snr**-0.5)
