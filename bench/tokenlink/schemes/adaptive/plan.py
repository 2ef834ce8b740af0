"""The constellation and the code for a channel. Both ends know its state, so both make the same plan."""

import math
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from tokenlink.phy.rates import rate_range, required_snr

SMALLEST_BLOCK = 16
FEWEST_USES = 32
_SHORT_BLOCK, _SHORT_BLOCK_RATE = 200, 0.8  # above this rate, a short block's punctured bits are beyond recovery

# The margin, in deviations of the decoding threshold, by information bits a token. A scarce bit is worth a risk of
# losing the block. Once most packets fit whole (5 to 7 bits a token), more bits are worth almost none.
_BITS_A_TOKEN, _DEVIATIONS = (0.25, 3.0, 5.5, 9.5), (1.5, 2.3, 2.5, 4.5)


@dataclass(frozen=True)
class Plan:
    """`k` information bits in `symbols` symbols of `order`-QAM, which share the packet's whole energy."""

    order: int
    k: int
    symbols: int

    @property
    def n(self) -> int:
        return self.symbols * (self.order.bit_length() - 1)


def _spread_out(order: int, k: int, uses: int) -> Plan:
    """The lowest rate on offer. Below it, fewer and stronger symbols do what repetition would."""
    return Plan(order, k, min(uses, math.floor(k / rate_range(order)[0] / (order.bit_length() - 1))))


def make_plan(snr: float, length: int, uses: int, most_bits: int) -> Plan:
    """The most bits, up to `most_bits`, that `uses` channel uses carry at linear `snr`, on the smallest constellation.

    In a fade too deep for any block, the smallest is tried all the same.
    """

    def fails(plan: Plan) -> bool:
        if plan.k > plan.n * (_SHORT_BLOCK_RATE if plan.k < _SHORT_BLOCK else rate_range(plan.order)[1]):
            return True
        deviations = float(np.interp(plan.k / length, _BITS_A_TOKEN, _DEVIATIONS))
        return required_snr(plan.order, plan.k, plan.n, deviations) > snr * uses / plan.symbols

    def largest(order: int) -> Plan:
        sizes = range(SMALLEST_BLOCK + 1, most_bits + 1)
        return _spread_out(
            order, SMALLEST_BLOCK + bisect_left(sizes, True, key=lambda k: fails(_spread_out(order, k, uses))), uses
        )

    return max(map(largest, (4, 16, 64)), key=lambda plan: plan.k)
