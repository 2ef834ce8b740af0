"""The plan for a channel that is uneven or uncertain: which symbols carry the block, with what energy, at what rate."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from tokenlink.channels.state import ChannelState, Forecast
from tokenlink.phy.information import effective_snr_db
from tokenlink.phy.rates import rate_range, thresholds_db
from tokenlink.schemes.adaptive.block import Block
from tokenlink.schemes.adaptive.plan import ORDERS, SMALLEST_BLOCK, Plan, highest_rate, spread_out

_NARROWING = 0.8  # each choice of symbols that is tried has this share of the one before
_PROBES = 128  # symbols that stand for a choice, evenly spaced from its strongest to its weakest
_SIZES = 64  # of a block, tried between the lowest rate and the highest
_GAP_DB = 0.2  # what a block needs beyond its threshold on an even channel; simulated on TDL-C

# The risk of losing the block, by information bits a token. As on a flat channel, it falls as the packet comes to fit
# whole. Where the channel is uncertain a margin costs far more bits, so more risk is worth taking.
_BITS_A_TOKEN = (0.25, 3.0, 5.5, 9.5)
_RISK = (0.02, 0.01, 0.006, 1e-5)
_RISK_IF_UNCERTAIN = (0.05, 0.04, 0.025, 0.002)


@dataclass(frozen=True)
class _Loading:
    """`places` from the strongest symbol down, the `energy` of each, and the `forecast` for all symbols."""

    places: np.ndarray
    energy: np.ndarray
    forecast: Forecast

    def effective_snr_db(self, order: int) -> np.ndarray:
        """In each outcome."""
        count = min(_PROBES, len(self.places))
        probes = ((np.arange(count) + 0.5) * len(self.places) / count).astype(int)
        return effective_snr_db(order, self.forecast.at(self.places[probes]).sinr(self.energy[probes], order))


def loaded_plan(channel: ChannelState, length: int, uses: int, most_bits: int) -> Plan:
    """The most bits, up to `most_bits`, that a packet of `length` tokens carries at a small risk.

    In a fade too deep for any block, the smallest is tried all the same, on the strongest symbols.
    """
    risks = _RISK if channel.outlook is None else _RISK_IF_UNCERTAIN
    loadings = [loading for state in _by_streams(channel) for loading in _loadings(state, uses)]
    best = None
    for order in ORDERS:
        for loading in loadings:
            fewest = best.block.k + 1 if best else SMALLEST_BLOCK
            if k := _most_bits(loading, order, range(fewest, most_bits + 1), length, risks):
                best = Plan(Block(order, k, len(loading.places)), loading.places, loading.energy)
    if best:
        return best
    state = channel.for_symbols(uses if uses >= SMALLEST_BLOCK else len(channel.gain))
    count = spread_out(4, SMALLEST_BLOCK, len(state.gain)).symbols
    places = np.argsort(-state.forecast().expected_snr(), kind="stable")[:count]
    return Plan(Block(4, SMALLEST_BLOCK, count), places, np.full(count, uses / count))


def _by_streams(channel: ChannelState) -> list[ChannelState]:
    return [*_by_streams(channel.narrower), channel] if channel.narrower else [channel]


def _loadings(state: ChannelState, uses: int) -> Iterator[_Loading]:
    """Ever fewer of the strongest symbols, each time with the energy shared out in a few ways."""
    forecast = state.forecast()
    snr = forecast.expected_snr()
    strongest = np.argsort(-snr, kind="stable")
    count = int(np.count_nonzero(snr))
    # A choice that leaves the last stream silent is one of those for fewer streams.
    while count >= SMALLEST_BLOCK and strongest[:count].max() >= len(snr) - uses:
        places = strongest[:count]
        for energy in _energies(snr[places], uses):
            yield _Loading(places, energy, forecast)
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


def _most_bits(loading: _Loading, order: int, wanted: range, length: int, risks: tuple[float, ...]) -> int:
    """The largest block among the `wanted` sizes that is safe enough, or 0."""
    n = len(loading.places) * (order.bit_length() - 1)
    lowest, highest = rate_range(order)
    fewest, most = max(wanted.start, math.ceil(lowest * n)), min(wanted.stop - 1, math.floor(highest * n))
    if fewest > most:
        return 0
    sizes = np.unique(np.geomspace(fewest, most, _SIZES).round())
    mean_db, deviation_db = thresholds_db(order, sizes, n)
    risk = ndtr((mean_db + _GAP_DB - loading.effective_snr_db(order)[:, None]) / deviation_db).mean(axis=0)
    allowed = np.exp(np.interp(sizes / length, _BITS_A_TOKEN, np.log(risks)))
    offered = sizes <= n * np.array([highest_rate(order, k) for k in sizes])
    return int(sizes[offered & (risk <= allowed)].max(initial=0))
