"""How many side bits a ranked scheme may have. They reach the receiver free of noise, outside the budget."""

# Room for a power level and a token count, which take our schemes 10 bits and about log2(T) + 3, or for one float.
_HEADER_BITS = 32
# That would hold all of a very short packet, which gets this many bits a token, and as many once more.
_SHORT_PACKET_BITS = 8


def side_bit_allowance(packet_length: int) -> int:
    """For one trial: the paper's mask, of a bit a token, and a small header."""
    return min(packet_length + _HEADER_BITS, _SHORT_PACKET_BITS * (packet_length + 1))
