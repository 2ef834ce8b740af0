import math

import pytest
import torch

from tokenlink import InputError
from tokenlink.coding.polar_block import PolarBlock
from tokenlink.phy.bits import to_bits
from tokenlink.phy.polar import PolarCode
from tokenlink.phy.rate_simulation import POLAR_SYMBOLS

CPU = torch.device("cpu")


def test_the_list_decoder_finds_the_likeliest_of_all_codewords():
    """Brute force over Sionna's codewords, in noise that often makes the likeliest a wrong one."""
    code = PolarCode(8, 64)
    messages = to_bits(torch.arange(256), 8)
    signs = 2.0 * code.encode(messages) - 1
    generator = torch.Generator().manual_seed(0)
    llr = 0.5 * signs[:100] + torch.randn(100, 64, generator=generator)
    likeliest = (llr @ signs.T).argmax(dim=1)
    found = [code.decode(row) for row in llr]
    assert 5 < (likeliest != torch.arange(100)).sum() < 50
    agree = [one == best for one, best in zip(found, messages[likeliest].long().tolist(), strict=True) if one]
    assert len(agree) > 50
    assert sum(agree) > 0.95 * len(agree)


def arrivals(block, snr, count):
    """Whether each block came back whole, or None where nothing was trusted."""
    generator = torch.Generator().manual_seed(11)
    outcomes = []
    for _ in range(count):
        bits = torch.randint(2, (block.message_bits,), generator=generator).tolist()
        gain = torch.full((block.symbols,), 1j * math.sqrt(snr))
        y = gain * block.modulate(bits, CPU) + torch.randn(block.symbols, dtype=torch.complex64, generator=generator)
        trusted = block.trusted_bits(y, gain, 1.0)
        outcomes.append(trusted == bits if trusted else None)
    return outcomes


@pytest.mark.parametrize("block", [PolarBlock(45, 1024), PolarBlock(100, 128)])
def test_the_table_predicts_blocks_that_it_never_measured(block):
    at_threshold = arrivals(block, block.required_snr(deviations=0), 48)
    assert 14 <= at_threshold.count(True) <= 34
    assert at_threshold.count(False) < at_threshold.count(None) / 2
    assert arrivals(block, block.required_snr(deviations=2.5), 48).count(True) >= 46


def test_the_longest_block_arrives_however_strong_the_signal():
    assert arrivals(PolarBlock(1024, 1024), 1e6, 1) == [True]


def test_only_blocks_that_were_measured_are_offered():
    assert PolarBlock.LENGTHS == POLAR_SYMBOLS
    with pytest.raises(InputError, match="symbols, not 100"):
        PolarBlock(50, 100)
    with pytest.raises(InputError, match="holds 10 to 64 message bits, not 65"):
        PolarBlock(65, 64)
