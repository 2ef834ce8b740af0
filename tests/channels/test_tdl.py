import numpy as np
import pytest
import torch
from scipy.special import j0

from tokenlink.channels.base import complex_normal
from tokenlink.channels.model import open_channel
from tokenlink.phy.library import sionna_phy

SYMBOL_S = 0.5e-3 / 14  # a 5G slot at 30 kHz


def grids(spelled, subcarriers, symbols, count):
    """[count, subcarriers, symbols]."""
    grid, rng = (
        open_channel(f"{spelled},subcarriers={subcarriers}").grid(subcarriers * symbols),
        np.random.default_rng(0),
    )
    return np.stack([grid.draw(rng)[0].reshape(subcarriers, symbols) for _ in range(count)])


def test_the_correlation_in_time_is_jakes():
    drawn = grids("tdl,speed_kmh=500,delay_ns=3000", 16, 14, 300)
    doppler_hz = 500 / 3.6 / 299_792_458 * 3.5e9
    measured = np.mean(drawn * drawn[:, :, :1].conj(), axis=(0, 1))
    np.testing.assert_allclose(measured, j0(2 * np.pi * doppler_hz * SYMBOL_S * np.arange(14)), atol=0.06)


@pytest.mark.parametrize("profile", "ACD")
def test_the_correlation_in_frequency_is_the_transform_of_the_delay_profile(profile):
    taps = sionna_phy().channel.tr38901.TDL(profile, 1e-6, 3.5e9)
    delays, powers = taps.delays.numpy(), taps.mean_powers.numpy()
    assert np.sqrt(powers @ delays**2 - (powers @ delays) ** 2) == pytest.approx(1e-6, rel=0.01)
    drawn = grids(f"tdl,profile={profile},delay_ns=1000", 128, 1, 300)[..., 0]
    lags = np.array([0, 1, 2, 4, 8, 16, 32])
    measured = [np.mean(drawn[:, lag:] * drawn[:, : 128 - lag].conj()) for lag in lags]
    np.testing.assert_allclose(measured, np.exp(-2j * np.pi * 30e3 * np.outer(lags, delays)) @ powers, atol=0.06)


def test_pilots_come_on_top_of_the_data_and_each_antenna_has_its_own():
    grid = open_channel("tdl,pilots=1,tx=2,mimo=alamouti").grid(1024)
    assert grid.data_times.tolist() == [0, 1, 2, 3, 6, 7, 8, 9]
    assert grid.pilot_times.tolist() == [[4, 5]]
    assert grid.pilot_uses == 256


def test_the_estimate_is_as_good_as_sionnas_and_knows_its_own_error():
    sionna, noise_var, rng = sionna_phy(), 0.1, np.random.default_rng(0)
    grid = open_channel("tdl,pilots=2,delay_ns=1000,speed_kmh=300,subcarriers=24").grid(24 * 8)
    truth, pilots = map(np.stack, zip(*(grid.draw(rng) for _ in range(200)), strict=True))
    heard = pilots + np.sqrt(noise_var) * complex_normal(pilots.shape, rng)
    estimate, error_var = grid.estimate(heard, noise_var)
    error = np.mean(np.abs(estimate - truth) ** 2)
    assert error == pytest.approx(error_var.mean(), rel=0.08)

    mask = np.zeros((1, 1, 10, 24), dtype=bool)
    mask[0, 0, grid.pilot_times[:, 0]] = True
    pattern = sionna.ofdm.PilotPattern(mask, np.ones((1, 1, 48), dtype=np.complex64))
    estimator = sionna.ofdm.LMMSEChannelEstimator(
        sionna.ofdm.ResourceGrid(10, 24, 30e3, pilot_pattern=pattern),
        cov_mat_time=sionna.ofdm.tdl_time_cov_mat("C", 300 / 3.6, 3.5e9, SYMBOL_S, 10),
        cov_mat_freq=sionna.ofdm.tdl_freq_cov_mat("C", 30e3, 24, 1e-6),
    )
    y = torch.zeros(200, 1, 1, 10, 24, dtype=torch.complex64)
    y[:, 0, 0, grid.pilot_times[:, 0]] = torch.from_numpy(heard[..., 0, 0]).to(y.dtype)
    theirs = estimator(y, torch.tensor(noise_var))[0].reshape(200, 10, 24)[:, grid.data_times].mT.reshape(200, -1)
    assert 0.7 < error / np.mean(np.abs(theirs.numpy() - truth[..., 0, 0]) ** 2) < 1.01
