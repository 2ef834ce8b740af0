"""A block for short messages: a polar code with a CRC, on 4-QAM."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import torch
from torch import Tensor

from tokenlink.phy.polar import PolarCode
from tokenlink.phy.qam import Modem
from tokenlink.phy.rates import POLAR_TABLE
from tokenlink_data.errors import InputError


@cache
def _thresholds() -> dict[str, dict[str, list[float]]]:
    return json.loads(POLAR_TABLE.read_bytes())["symbols"]


@dataclass(frozen=True)
class PolarBlock:
    """`message_bits` bits and an 11-bit CRC, in a list-decoded polar code on `symbols` symbols of 4-QAM.

    `symbols` is one of `LENGTHS`, and each carries at most one message bit. The block needs less energy than a
    `CodedBlock`, and the more so the shorter its message. It is made for a channel with one gain throughout.
    """

    FEWEST_BITS = 10  # about one keyword
    LENGTHS = (32, 64, 128, 256, 512, 1024)

    message_bits: int
    symbols: int

    def __post_init__(self) -> None:
        if self.symbols not in self.LENGTHS:
            raise InputError(f"a polar block has one of {self.LENGTHS} symbols, not {self.symbols}")
        if not self.FEWEST_BITS <= self.message_bits <= self.symbols:
            holds = f"{self.FEWEST_BITS} to {self.symbols} message bits"
            raise InputError(f"a polar block of {self.symbols} symbols holds {holds}, not {self.message_bits}")

    @property
    def _code(self) -> PolarCode:
        return PolarCode(self.message_bits, 2 * self.symbols)

    def required_snr(self, deviations: float) -> float:
        """The linear Es/N0 that is so many standard `deviations` above the mean threshold: 2.33 loses 1% of blocks."""
        table = _thresholds()[str(self.symbols)]
        needed_db = np.array(table["mean_db"]) + deviations * np.array(table["deviation_db"])
        return float(10 ** (np.interp(np.log(self.message_bits), np.log(table["message_bits"]), needed_db) / 10))

    def modulate(self, bits: Sequence[int], device: torch.device) -> Tensor:
        """`message_bits` bits to [symbols], each with an energy of 1."""
        return Modem(4, device).modulate(self._code.encode(torch.tensor(bits, dtype=torch.bool, device=device)))

    def trusted_bits(self, y: Tensor, gain: Tensor, noise_var: float) -> list[int]:
        """The whole message if the decoder finds one whose CRC holds, and else nothing."""
        return self._code.decode(Modem(4, y.device).llr(y, gain, noise_var)) or []
