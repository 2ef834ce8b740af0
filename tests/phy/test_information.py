import math

import numpy as np
import pytest
import torch

from tokenlink.phy.information import effective_snr_db
from tokenlink.phy.qam import Modem


def simulated_information(order, snr):
    """Of a bit and its LLR, at the linear SNRs `snr` in turn."""
    modem, generator = Modem(order), torch.Generator().manual_seed(0)
    gain = torch.tensor(snr).sqrt().to(torch.complex64).repeat(30_000 // len(snr))
    bits = torch.rand(len(gain) * modem.bits_per_symbol, generator=generator) < 0.5
    y = gain * modem.modulate(bits) + torch.randn(len(gain), dtype=gain.dtype, generator=generator)
    llr = modem.llr(y, gain, 1.0)
    return 1 - float(torch.nn.functional.softplus(torch.where(bits, -llr, llr)).mean()) / math.log(2)


@pytest.mark.parametrize("order", [4, 16, 64])
def test_the_effective_snr_carries_as_much_as_the_uneven_ones(order):
    uneven = [0.02 * order, 0.3 * order, 3.0 * order]
    effective = 10 ** (effective_snr_db(order, np.array(uneven)) / 10)
    assert simulated_information(order, [effective]) == pytest.approx(simulated_information(order, uneven), abs=0.01)
    assert effective_snr_db(order, np.full(5, 2.0)) == pytest.approx(10 * math.log10(2))
