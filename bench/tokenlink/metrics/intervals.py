"""95% intervals for a mean over packets."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.stats import t as student


@dataclass(frozen=True)
class Estimate:
    """A mean over `packets` packets and the half-width of its 95% interval, which one packet cannot give."""

    mean: float
    ci95: float | None
    packets: int


def independent_estimate(values: np.ndarray) -> Estimate:
    """Student's interval, for packets whose channels are alike."""
    n = len(values)
    half = float(student.ppf(0.975, n - 1) * values.std(ddof=1) / math.sqrt(n)) if n > 1 else None
    return Estimate(float(values.mean()), half, n)


def stratified_estimate(values: np.ndarray, quantiles: np.ndarray, outage: float) -> Estimate:
    """The interval where the fading `quantiles` are stratified, for which Student's would be 3 to 5 times too wide.

    Its variance has three parts:
    - the scatter between packets of neighbouring quantiles, which is what stratifying leaves;
    - the gap to a mean that weights each packet by the quantiles nearest to it, as strata fill unevenly unless the
      count is a power of two;
    - the fades deeper than any that was drawn, in which a score, and so a difference of scores, falls toward zero.
      `outage` is the probability of a fade deep enough for that.
    """
    n = len(values)
    if n < 2:
        return Estimate(float(values.mean()), None, n)
    order = np.argsort(quantiles)
    u, y = quantiles[order], values[order]
    scatter = np.mean(np.diff(y) ** 2) / (2 * n)
    weights = np.diff(np.concatenate([[0], (u[1:] + u[:-1]) / 2, [1]]))
    unevenness = (y.mean() - weights @ y) ** 2
    unseen = (min(u[0], outage) * y[0] / 2) ** 2
    freedom = max(1, 2 * (n - 1) / 3)  # successive differences share their terms
    return Estimate(
        float(values.mean()), float(student.ppf(0.975, freedom) * math.sqrt(scatter + unevenness + unseen)), n
    )


def outage_probability(snr_db: float, qam: int) -> float:
    """The chance of a Rayleigh fade below an SNR of M − 1, where uncoded M-QAM gets about half its tokens wrong."""
    return -math.expm1(-(qam - 1) / 10 ** (snr_db / 10))
