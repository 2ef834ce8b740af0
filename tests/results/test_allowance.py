"""Our own schemes keep their ranks."""

import pytest

from tokenlink.results.allowance import side_bit_excess


@pytest.mark.parametrize("qam", [4, 16, 64])
@pytest.mark.parametrize("length", [1, 2, 33])
def test_the_schemes_with_most_side_bits_stay_within_the_allowance(bench, tiny, qam, length):
    """A mask and a power level, or a token count and a power level."""
    made = bench(qam=qam, packets=1, packet_length=length)
    for name in ("proposed", "attention", f"ar,causal_model={tiny.gpt2}"):
        (outcome,) = made.send(name, [0])
        assert (
            len(outcome.transmission.side) > 0 and side_bit_excess([len(outcome.transmission.side)], [length]) is None
        )
