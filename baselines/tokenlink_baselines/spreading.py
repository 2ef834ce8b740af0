"""A coded block for a message that is short for its channel uses."""

import math

from tokenlink.toolkit import CodedBlock, LdpcRates


def spread_out(order: int, k: int, room: int, *, interleaved: bool) -> CodedBlock:
    """`k` bits in up to `room` symbols. Below 5G's lowest rate, fewer and stronger ones do what repetition would."""
    symbols = min(room, math.floor(k / LdpcRates(order).lowest / (order.bit_length() - 1)))
    return CodedBlock(order, k, symbols, interleaved)
