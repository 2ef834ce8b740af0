"""The SNR at which a 5G LDPC block decodes, read from the table that `rate_simulation` measures."""

import json
import math
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from tokenlink_data.errors import InputError

TABLE = Path(__file__).with_name("rate_table.json")
POLAR_TABLE = Path(__file__).with_name("polar_table.json")
_SHORT_BLOCK = 200  # bits
_SHORT_BLOCK_RATE = 0.8  # above this rate, a short block's punctured bits are beyond recovery


@cache
def _thresholds() -> dict[int, RegularGridInterpolator]:
    table = json.loads(TABLE.read_text())
    return {
        int(order): RegularGridInterpolator(
            (np.log2(grid["info_bits"]), grid["rates"]), np.stack([grid["mean_db"], grid["deviation_db"]], axis=-1)
        )
        for order, grid in table["orders"].items()
    }


@dataclass(frozen=True)
class LdpcRates:
    """The code rates that `order`-QAM offers, and the SNRs that they need."""

    order: int

    def __post_init__(self) -> None:
        if self.order not in _thresholds():
            raise InputError(f"the LDPC code was measured on 4-, 16- and 64-QAM, not on {self.order} points")

    @property
    def lowest(self) -> float:
        return float(_thresholds()[self.order].grid[1][0])

    def highest(self, k: float = math.inf) -> float:
        """For a block of `k` information bits."""
        return _SHORT_BLOCK_RATE if k < _SHORT_BLOCK else float(_thresholds()[self.order].grid[1][-1])

    def thresholds_db(self, k: np.ndarray | int, n: int) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation of the Es/N0 at which `k` bits in `n` coded bits decode.

        Each draw of the noise has an SNR above which it decodes, and these are near normal in dB.
        """
        table = _thresholds()[self.order]
        sizes = np.atleast_1d(k)
        axes = zip((np.log2(sizes), sizes / n), table.grid, strict=True)
        found = table(np.stack([np.clip(values, axis[0], axis[-1]) for values, axis in axes], axis=-1))
        return found[:, 0], found[:, 1]

    def required_snr(self, k: int, n: int, deviations: float) -> float:
        """The linear Es/N0 that is so many standard `deviations` above the mean threshold: 2.33 loses 1% of blocks."""
        (mean_db,), (deviation_db,) = self.thresholds_db(k, n)
        return float(10 ** ((mean_db + deviations * deviation_db) / 10))
