"""Measure `rate_table.json` again: `python -m tokenlink.phy.rate_simulation`."""

import json
import math

import torch
from torch import Tensor

from tokenlink.phy.ldpc import LdpcCode
from tokenlink.phy.qam import Modem
from tokenlink.phy.rates import TABLE

INFO_BITS = (12, 24, 48, 96, 192, 384, 768, 1536)
RATES = {4: (0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 0.9), 16: (0.45, 0.6, 0.75, 0.9), 64: (0.6, 0.75, 0.9)}


def thresholds_db(order: int, k: int, rate: float, draws: int, seed: int = 0) -> Tensor:
    """For each of `draws` messages and noises, the Es/N0 above which it decodes, found by bisection."""
    modem = Modem(order)
    code = LdpcCode(k, math.floor(k / rate))
    generator = torch.Generator().manual_seed(seed)
    messages = torch.rand(draws, k, generator=generator) < 0.5
    symbols = modem.modulate(code.encode(messages))
    noise = torch.randn(symbols.shape, dtype=symbols.dtype, generator=generator)
    # Thresholds lie a few dB above Shannon's limit, and scatter as 1/√k.
    shannon_db = 10 * math.log10(2 ** (rate * modem.bits_per_symbol) - 1)
    snr_db = torch.full((draws,), shannon_db + 1 + 2 * rate)
    step = 1 + 16 / math.sqrt(k)
    for _ in range(5):
        gain = (10 ** (snr_db / 20)).to(symbols.dtype)[:, None].expand_as(symbols)
        decoded = code.decode(modem.llr(gain * symbols + noise, gain, 1.0)[:, : code.n]) > 0
        snr_db += torch.where((decoded == messages).all(dim=1), -step, step)
        step /= 2
    return snr_db


def main() -> None:
    orders = {}
    for order, rates in RATES.items():
        # Short blocks scatter most, and are the cheapest to draw.
        found = [
            [thresholds_db(order, k, rate, draws=max(32, min(256, 16384 // k))) for rate in rates] for k in INFO_BITS
        ]
        orders[order] = {
            "info_bits": INFO_BITS,
            "rates": rates,
            "mean_db": [[round(float(cell.mean()), 2) for cell in row] for row in found],
            "deviation_db": [[round(float(cell.std()), 2) for cell in row] for row in found],
        }
    TABLE.write_text(json.dumps({"orders": orders}).replace("], [", "],\n  [").replace(', "', ',\n "') + "\n")


if __name__ == "__main__":
    main()
