"""How many side bits a ranked scheme may have. They reach the receiver free of noise, outside the budget."""

from collections.abc import Iterable

# Room for a power level and a token count, which take our schemes 10 bits and about log2(T) + 3, or for one float.
_HEADER_BITS = 32
# That would hold all of a very short packet, which gets this many bits a token, and as many once more.
_SHORT_PACKET_BITS = 8


def side_bit_allowance(packet_length: int) -> int:
    """For one trial: the paper's mask, of a bit a token, and a small header."""
    return min(packet_length + _HEADER_BITS, _SHORT_PACKET_BITS * (packet_length + 1))


def side_bit_facts(side_bits: Iterable[float], packet_lengths: Iterable[int]) -> dict[str, int]:
    """Of the trial whose side bits go furthest beyond its packet's allowance, or come nearest, as `send` gives them."""
    pairs = zip(side_bits, map(side_bit_allowance, packet_lengths), strict=True)
    bits, allowance = max(pairs, key=lambda pair: pair[0] - pair[1], default=(0, 0))
    return {"most_side_bits": int(bits), "side_bit_allowance": allowance}


def side_bit_excess(side_bits: Iterable[float], packet_lengths: Iterable[int]) -> str | None:
    """Why trials with these side bits, on packets of these lengths, can have no rank, if so.

    The worst trial decides, or a scheme could spend all its side bits on the deep fades.
    """
    facts = side_bit_facts(side_bits, packet_lengths)
    bits, allowance = facts["most_side_bits"], facts["side_bit_allowance"]
    return f"{bits:,} side bits, where {allowance:,} are allowed" if bits > allowance else None
