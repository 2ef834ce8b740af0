"""How many side bits a ranked scheme may have. They reach the receiver free of noise, outside the budget."""

from collections.abc import Iterable, Sequence

# Room for a power level and a token count, which take our schemes 10 bits and about log2(T) + 3, or for one float.
HEADER_BITS = 32


def side_bit_allowance(packet_length: int) -> int:
    """For one trial: the paper's mask, of a bit a token, and a small header."""
    return packet_length + HEADER_BITS


def side_bit_excess(side_bits: Iterable[float], packet_length: int) -> str | None:
    """Why trials with these side bits can have no rank, if so.

    The worst trial decides, or a scheme could spend all its side bits on the deep fades.
    """
    most, allowance = max(side_bits, default=0), side_bit_allowance(packet_length)
    return f"{most:,.0f} side bits, where {allowance:,} are allowed" if most > allowance else None


def side_bit_facts(side_bits: Sequence[int], packet_lengths: Sequence[int]) -> dict[str, int]:
    """What a line of `send` says of the packet whose side bits go furthest beyond its allowance, or come nearest."""
    allowances = map(side_bit_allowance, packet_lengths)
    bits, allowance = max(zip(side_bits, allowances, strict=True), key=lambda pair: pair[0] - pair[1])
    return {"most_side_bits": bits, "side_bit_allowance": allowance}
