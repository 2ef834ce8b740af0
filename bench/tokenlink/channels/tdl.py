"""OFDM over the tapped delay lines of 3GPP TR 38.901, from Sionna."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from tokenlink.channels.antennas import Antennas
from tokenlink.channels.base import Channel, Grid
from tokenlink.phy.library import sionna_phy

_SLOT = 14  # OFDM symbols in a 5G slot
_WITH_PREFIX = 15 / 14  # a 5G symbol with its normal cyclic prefix, in units of 1/spacing
_ON_THE_CPU = {"precision": "double", "device": "cpu"}  # so that a draw is the same on every device


class Tdl(Channel):
    """OFDM over a 3GPP tapped delay line, with Doppler. Profiles A to C have no line of sight, and D and E have one.

    Args:
        profile: The power-delay profile of TR 38.901.
        delay_ns: The RMS delay spread.
        speed_kmh: The receiver's speed.
        subcarriers: The width of the grid. A packet takes as many OFDM symbols as it needs.
        spacing_khz: Between subcarriers.
        carrier_ghz: With the speed, it sets the Doppler shift.
    """

    def __init__(
        self,
        profile: Literal["A", "B", "C", "D", "E"] = "C",
        delay_ns: Annotated[float, Field(ge=0, le=1e6)] = 300.0,
        speed_kmh: Annotated[float, Field(ge=0, le=1e5)] = 3.0,
        subcarriers: Annotated[int, Field(ge=1, le=4096)] = 128,
        spacing_khz: Annotated[float, Field(ge=0.1, le=1e4)] = 30.0,
        carrier_ghz: Annotated[float, Field(gt=0, le=1e3)] = 3.5,
    ) -> None:
        self.profile = profile
        self.subcarriers = subcarriers
        self.delay_s = delay_ns * 1e-9
        self.speed_m_s = speed_kmh / 3.6
        self.spacing_hz = spacing_khz * 1e3
        self.carrier_hz = carrier_ghz * 1e9
        self.symbol_s = _WITH_PREFIX / self.spacing_hz

    def _grid(self, uses: int, antennas: Antennas) -> Grid:
        return OfdmGrid(self, uses, antennas)


def _symbol_times(data_symbols: int, antennas: Antennas) -> tuple[np.ndarray, np.ndarray]:
    """The OFDM symbols that carry data, and those that carry each antenna's pilots, [pilots, tx].

    Pilots are spread evenly among each slot's worth of data, and the antennas take turns.
    """
    slots = np.array_split(np.arange(data_symbols), math.ceil(data_symbols / _SLOT))
    pilots = antennas.pilots
    before = [slot[0] + round((n + 0.5) * len(slot) / pilots) for slot in slots for n in range(pilots)]
    is_pilot = np.insert(np.zeros(data_symbols, dtype=bool), np.repeat(before, antennas.tx).astype(int), True)
    return np.flatnonzero(~is_pilot), np.flatnonzero(is_pilot).reshape(-1, antennas.tx)


class OfdmGrid:
    """A cell is one subcarrier in one OFDM symbol. Uses run along the first subcarrier, then along the next.

    Attributes:
        data_times: The OFDM symbols that carry data.
        pilot_times: Those that carry pilots on every subcarrier, [pilots, tx].
    """

    def __init__(self, channel: Tdl, uses: int, antennas: Antennas) -> None:
        sionna = sionna_phy()
        self._channel = channel
        self.data_times, self.pilot_times = _symbol_times(math.ceil(uses / channel.subcarriers), antennas)
        self._symbols = len(self.data_times) + self.pilot_times.size
        width = math.ceil(uses / len(self.data_times))
        self.cell_of_use = np.arange(uses)
        self.pilot_uses = width * self.pilot_times.size
        self._frequencies = sionna.channel.subcarrier_frequencies(width, channel.spacing_hz, **_ON_THE_CPU)
        self._taps = sionna.channel.tr38901.TDL(
            channel.profile,
            channel.delay_s,
            channel.carrier_hz,
            min_speed=channel.speed_m_s,
            num_rx_ant=antennas.rx,
            num_tx_ant=antennas.tx,
            **_ON_THE_CPU,
        )
        if antennas.pilots:
            across = sionna.ofdm.tdl_freq_cov_mat(
                channel.profile, channel.spacing_hz, width, channel.delay_s, **_ON_THE_CPU
            )
            along = sionna.ofdm.tdl_time_cov_mat(
                channel.profile, channel.speed_m_s, channel.carrier_hz, channel.symbol_s, self._symbols, **_ON_THE_CPU
            )
            self._frequency_powers, self._frequency_modes = _modes(across.numpy())
            self._time_covariance = along.numpy()

    def draw(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        sionna = sionna_phy()
        # Sionna draws from one generator of its own, which a user's scheme may share.
        generator = sionna.config.torch_rng("cpu")
        before = generator.get_state()
        generator.manual_seed(int(rng.integers(2**32)))
        gains, delays = self._taps(1, self._symbols, 1 / self._channel.symbol_s)
        generator.set_state(before)
        response = sionna.channel.cir_to_ofdm_channel(self._frequencies, gains, delays)
        grid = response[0, 0, :, 0].permute(3, 2, 0, 1).numpy()  # [subcarriers, symbols, rx, tx]
        at_pilots = [grid[..., antenna][:, times].swapaxes(0, 1) for antenna, times in enumerate(self.pilot_times.T)]
        return self._cells(grid[:, self.data_times]), np.stack(at_pilots, axis=-1)

    def _cells(self, grid: np.ndarray) -> np.ndarray:
        """[..., subcarriers, data symbols, rx, tx] to [..., cells, rx, tx]."""
        return grid.reshape(*grid.shape[:-4], -1, *grid.shape[-2:])[..., : len(self.cell_of_use), :, :]

    def estimate(self, heard: np.ndarray, noise_var: float) -> tuple[np.ndarray, np.ndarray]:
        """`heard` is [..., pilots, subcarriers, rx, tx]."""
        found = [
            self._wiener(heard[..., antenna], times, noise_var) for antenna, times in enumerate(self.pilot_times.T)
        ]
        estimate = np.stack([values for values, _ in found], axis=-1)
        error_var = np.mean([variance for _, variance in found], axis=0)
        return self._cells(estimate), error_var.reshape(-1)[: len(self.cell_of_use)]

    def _wiener(self, heard: np.ndarray, times: np.ndarray, noise_var: float) -> tuple[np.ndarray, np.ndarray]:
        """The LMMSE estimate over time and frequency together, from one transmit antenna's pilots at `times`.

        The covariance is the product of one in frequency and one in time, so in their eigenvectors the filter is
        diagonal. Sionna's estimator filters the two axes in turn, and inverts a matrix for each row and column.
        Returns [..., subcarriers, data symbols, rx] and the error's variance, [subcarriers, data symbols].
        """
        across, frequency_powers = self._frequency_modes, self._frequency_powers[:, None]
        time_powers, along = _modes(self._time_covariance[np.ix_(times, times)])
        to_data = self._time_covariance[np.ix_(self.data_times, times)] @ along
        weights = frequency_powers / (frequency_powers * time_powers + noise_var)  # [subcarriers, pilots]
        modes = across.conj().T @ heard.swapaxes(-1, -3) @ along.conj()
        estimate = across @ (modes * weights) @ to_data.T  # [..., rx, subcarriers, data symbols]
        explained = np.abs(across) ** 2 @ (frequency_powers * weights) @ np.abs(to_data.T) ** 2
        return np.moveaxis(estimate, -3, -1), np.maximum(1 - explained, 0)


def _modes(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues, none below zero, and eigenvectors."""
    powers, modes = np.linalg.eigh(covariance)
    return np.maximum(powers, 0), modes
