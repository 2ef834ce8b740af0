"""The pooled estimate, against closed forms and by simulation."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from tokenlink.metrics.intervals import Scale
from tokenlink.metrics.pooling import Fading, Pool, smoothed

RAYLEIGH = Fading(stats.expon.cdf)
UNIT = Scale(0, 1, lost=0, clean=1)


def pool_of(power, packets, snrs=(0, 5, 10, 15)):
    """With a packet in the middle of each stratum."""
    fades = 10 * np.log10(power.ppf((np.arange(packets) + 0.5) / packets))
    instants = (np.array(snrs)[:, None] + fades).ravel()
    return Pool(instants, np.tile(np.arange(packets), len(snrs)), Fading(power.cdf), safe_db=11), instants


@pytest.mark.parametrize("branches", [1, 2])
@pytest.mark.parametrize("snr_db", [0, 7.5, 15])
def test_it_gives_the_closed_form_of_the_bit_error_rate(snr_db, branches):
    """4-QAM with maximum-ratio combining over Rayleigh branches, also between the SNRs that were run."""
    pool, instants = pool_of(stats.gamma(branches), 256)
    (estimate,) = pool.estimates([pool.target([snr_db])], Scale(), stats.norm.sf(10 ** (instants / 20)))
    mu = (1 + 2 / 10 ** (snr_db / 10)) ** -0.5
    exact = (1 - mu) / 2 if branches == 1 else ((1 - mu) / 2) ** 2 * (2 + mu)
    assert estimate.mean == pytest.approx(exact, rel=0.01)


def test_a_constant_keeps_its_value_and_a_perfect_run_allows_for_unseen_fades():
    pool, instants = pool_of(stats.expon(), 8, snrs=(15, 20))
    target = [pool.target([15])]
    (side_bits,) = pool.estimates(target, Scale(low=0), np.full(len(instants), 10.0))
    (perfect,) = pool.estimates(target, UNIT, np.ones(len(instants)))
    assert (side_bits.mean, side_bits.ci95) == (10, 0) and (perfect.mean, perfect.high) == (1, 1)
    assert perfect.low < stats.expon.sf(10 ** ((instants.min() - 15) / 10))  # as if all deeper fades were lost


def test_trials_at_one_instantaneous_snr_and_in_any_order_give_one_estimate():
    instants, packets, values = np.array([3.0, 3, 3, -2, 8, 8]), np.arange(6) % 3, np.array([0.5, 0.6, 0.4, 0, 1, 0.9])
    found = []
    for order in (np.arange(6), np.array([4, 2, 5, 0, 3, 1])):
        pool = Pool(instants[order], packets[order], RAYLEIGH, safe_db=11)
        found += pool.estimates([pool.target([5])], UNIT, values[order])
    assert found[0] == found[1] and 0 < found[0].mean < 1 and np.isfinite(found[0].ci95)


def test_smoothing_solves_its_least_squares_problem():
    generator = np.random.default_rng(0)
    x, y = np.sort(generator.random(9)), generator.random(9)
    penalty = np.sqrt(0.3 / np.diff(x))[:, None] * np.diff(np.eye(9), axis=0)
    wanted = np.linalg.lstsq(np.vstack([np.eye(9), penalty]), np.append(y, np.zeros(8)))[0]
    assert smoothed(x, y, 0.3) == pytest.approx(wanted)


def test_an_snr_is_covered_only_among_runs_whose_fades_reach_it():
    assert RAYLEIGH.covers([0, 10], 5) and not RAYLEIGH.covers([0, 30], 10) and not RAYLEIGH.covers([0, 10], 10.5)
    steady = Fading(stats.ncx2(2, 200, scale=1 / 202).cdf)  # Rician, with k = 100
    assert steady.covers([0, 10], 10) and not steady.covers([0, 10], 5)


@pytest.mark.parametrize("packets", [8, 24])
def test_intervals_cover_smooth_curves_and_steps_and_are_not_much_too_wide(monkeypatch, packets):
    """A short form of the manual's simulation."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "docs/results")
    simulate, truths = __import__("simulate"), __import__("truths")
    known = [truths.smooth(2, 2.2, 0.4), truths.resampled("", "europarl", "proposed", "sim_minilm")]
    known += [truths.step(4, 0), truths.resampled("", "europarl", "huffman-ldpc", "sim_minilm")]
    cells = simulate.simulate(simulate.Experiment(packets, runs=300), known)
    assert cells.groupby("truth")["pooled_covers"].mean().min() >= 0.93
    assert simulate.excess_width(cells) <= 1.4
    assert (cells["pooled_needed"] < cells["plain_needed"])[cells["mean"].isin(["10 dB", "15 dB"])].all()
