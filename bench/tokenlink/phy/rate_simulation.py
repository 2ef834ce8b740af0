"""Measure `rate_table.json` or `polar_table.json` again: `python -m tokenlink.phy.rate_simulation [ldpc|polar]`."""

import argparse
import json
import math
from typing import Any

import torch
from torch import Tensor

from tokenlink.phy.ldpc import LdpcCode
from tokenlink.phy.polar import PolarCode
from tokenlink.phy.qam import Modem
from tokenlink.phy.rates import POLAR_TABLE, TABLE

INFO_BITS = (12, 24, 48, 96, 192, 384, 768, 1536)
RATES = {4: (0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 0.9), 16: (0.45, 0.6, 0.75, 0.9), 64: (0.6, 0.75, 0.9)}
POLAR_SYMBOLS = (32, 64, 128, 256, 512, 1024)


def thresholds_db(code: LdpcCode | PolarCode, order: int, rate: float, draws: int, seed: int = 0) -> Tensor:
    """For each of `draws` messages and noises, the Es/N0 above which it decodes, found by bisection."""
    modem = Modem(order)
    generator = torch.Generator().manual_seed(seed)
    messages = torch.rand(draws, code.k, generator=generator) < 0.5
    symbols = modem.modulate(code.encode(messages))
    noise = torch.randn(symbols.shape, dtype=symbols.dtype, generator=generator)
    # Thresholds lie a few dB above Shannon's limit, and scatter as 1/√k.
    shannon_db = 10 * math.log10(2 ** (rate * modem.bits_per_symbol) - 1)
    snr_db = torch.full((draws,), shannon_db + 1 + 2 * rate)
    step = 1 + 16 / math.sqrt(code.k)
    for _ in range(5):
        gain = (10 ** (snr_db / 20)).to(symbols.dtype)[:, None].expand_as(symbols)
        llr = modem.llr(gain * symbols + noise, gain, 1.0)[:, : code.n]
        snr_db += torch.where(_arrive(code, llr, messages), -step, step)
        step /= 2
    return snr_db


def _arrive(code: LdpcCode | PolarCode, llr: Tensor, messages: Tensor) -> Tensor:
    if isinstance(code, PolarCode):
        return torch.tensor([code.decode(row) == sent.tolist() for row, sent in zip(llr, messages, strict=True)])
    return ((code.decode(llr) > 0) == messages).all(dim=1)


def _draws(k: int) -> int:
    """Short blocks scatter most, and are the cheapest to draw."""
    return max(32, min(256, 16384 // k))


def _ldpc_table() -> dict[str, Any]:
    orders = {}
    for order, rates in RATES.items():
        found = [
            [thresholds_db(LdpcCode(k, math.floor(k / rate)), order, rate, _draws(k)) for rate in rates]
            for k in INFO_BITS
        ]
        orders[order] = {
            "info_bits": INFO_BITS,
            "rates": rates,
            "mean_db": [[round(float(cell.mean()), 2) for cell in row] for row in found],
            "deviation_db": [[round(float(cell.std()), 2) for cell in row] for row in found],
        }
    return {"orders": orders}


def _polar_table() -> dict[str, Any]:
    lengths = {}
    for symbols in POLAR_SYMBOLS:
        # The thresholds bend most at the highest rates, which therefore get one more size.
        sizes = sorted({10, 3 * symbols // 4, *(2**power for power in range(4, symbols.bit_length()))})
        found = [thresholds_db(PolarCode(k, 2 * symbols), 4, k / symbols / 2, _draws(k)) for k in sizes]
        lengths[symbols] = {
            "message_bits": sizes,
            "mean_db": [round(float(cell.mean()), 2) for cell in found],
            "deviation_db": [round(float(cell.std()), 2) for cell in found],
        }
    return {"symbols": lengths}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("code", nargs="?", choices=["ldpc", "polar"], default="ldpc")
    file, table = (TABLE, _ldpc_table()) if parser.parse_args().code == "ldpc" else (POLAR_TABLE, _polar_table())
    file.write_text(json.dumps(table).replace("], [", "],\n  [").replace(', "', ',\n "') + "\n")


if __name__ == "__main__":
    main()
