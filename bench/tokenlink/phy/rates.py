"""The SNR at which a 5G LDPC block decodes, read from the table that `rate_simulation` measures."""

import json
from functools import cache
from pathlib import Path

import numpy as np
from scipy.interpolate import RegularGridInterpolator

TABLE = Path(__file__).with_name("rate_table.json")


@cache
def _thresholds() -> dict[int, RegularGridInterpolator]:
    table = json.loads(TABLE.read_text())
    return {
        int(order): RegularGridInterpolator(
            (np.log2(grid["info_bits"]), grid["rates"]), np.stack([grid["mean_db"], grid["deviation_db"]], axis=-1)
        )
        for order, grid in table["orders"].items()
    }


def rate_range(order: int) -> tuple[float, float]:
    """The lowest and highest code rate that was measured on `order`-QAM."""
    rates = _thresholds()[order].grid[1]
    return float(rates[0]), float(rates[-1])


def thresholds_db(order: int, k: np.ndarray | int, n: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the standard deviation of the Es/N0 at which `k` bits in `n` coded bits on `order`-QAM decode.

    Each draw of the noise has an SNR above which it decodes, and these are near normal in dB.
    """
    table = _thresholds()[order]
    sizes = np.atleast_1d(k)
    axes = zip((np.log2(sizes), sizes / n), table.grid, strict=True)
    found = table(np.stack([np.clip(values, axis[0], axis[-1]) for values, axis in axes], axis=-1))
    return found[:, 0], found[:, 1]


def required_snr(order: int, k: int, n: int, deviations: float) -> float:
    """The linear Es/N0 that is so many standard `deviations` above the mean threshold: 2.33 loses 1% of blocks."""
    (mean_db,), (deviation_db,) = thresholds_db(order, k, n)
    return float(10 ** ((mean_db + deviations * deviation_db) / 10))
