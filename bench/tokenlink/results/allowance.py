"""Whether a scheme's side bits are within the allowance that it needs for a rank."""

from collections.abc import Iterable

from tokenlink.link.allowance import side_bit_allowance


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
