import numpy as np
import pytest
from scipy import stats

from tokenlink.channels.draws import fading_quantile
from tokenlink.metrics.intervals import independent_estimate, stratified_estimate


def test_without_fading_it_is_students_interval():
    values = np.random.default_rng(0).random(9)
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    assert independent_estimate(values).ci95 == pytest.approx((high - low) / 2)
    assert independent_estimate(values[:1]).ci95 is None


@pytest.fixture(scope="module")
def quantiles():
    return np.array([[fading_quantile(seed, packet) for packet in range(64)] for seed in range(300)])


@pytest.mark.parametrize("packets", [16, 24, 32, 64])
@pytest.mark.parametrize("snr_db", [0, 5, 10, 15])
def test_the_interval_covers_the_true_mean_and_is_narrower_than_students(quantiles, snr_db, packets):
    """Scores follow a curve like those of the real schemes, and scatter most halfway up it."""

    def curve(quantile):
        return 1 / (1 + np.exp((2 - snr_db - 10 * np.log10(-np.log1p(-quantile))) / 2.2))

    truth, generator = curve((np.arange(100_000) + 0.5) / 100_000).mean(), np.random.default_rng(1)
    covered, ours, students = [], [], []
    for drawn in quantiles[:, :packets]:
        values = curve(drawn) + 0.4 * curve(drawn) * (1 - curve(drawn)) * generator.standard_normal(packets)
        estimate = stratified_estimate(values, drawn, outage=stats.expon.cdf(3 / 10 ** (snr_db / 10)))
        covered.append(abs(estimate.mean - truth) <= estimate.ci95)
        ours.append(estimate.ci95)
        students.append(independent_estimate(values).ci95)
    assert np.mean(covered) >= 0.92
    assert np.mean(ours) < np.mean(students)
