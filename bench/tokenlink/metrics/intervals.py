"""95% intervals for a mean over packets."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit


@dataclass(frozen=True)
class Scale:
    """What is known of a figure before any trial.

    It lies from `low` to `high`. It is `lost` where nothing gets through and `clean` where everything does; None if
    that depends on the scheme. A `yes_or_no` figure is 0 or 1 in each trial.
    """

    low: float = -math.inf
    high: float = math.inf
    lost: float | None = None
    clean: float | None = None
    yes_or_no: bool = False


@dataclass(frozen=True)
class Estimate:
    """A mean over `packets` packets and the half-width of its 95% interval, which one packet cannot give.

    The interval runs from `low` to `high`. That is `mean` ± `ci95`, cut off where the figure's `scale` ends.
    """

    mean: float
    ci95: float | None
    packets: int
    scale: Scale = Scale()

    @property
    def low(self) -> float | None:
        return None if self.ci95 is None else max(self.mean - self.ci95, min(self.scale.low, self.mean))

    @property
    def high(self) -> float | None:
        return None if self.ci95 is None else min(self.mean + self.ci95, max(self.scale.high, self.mean))

    def on(self, scale: Scale) -> "Estimate":
        return replace(self, scale=scale)


def student_factor(freedom: float) -> float:
    """The standard errors in the half-width of a 95% interval."""
    return float(stdtrit(freedom, 0.975))


def independent_estimate(values: np.ndarray) -> Estimate:
    """Student's interval, for packets whose channels are independent and alike."""
    n = len(values)
    half = student_factor(n - 1) * float(values.std(ddof=1)) / math.sqrt(n) if n > 1 else None
    return Estimate(float(values.mean()), half, n)


def stratified_estimate(values: np.ndarray, quantiles: np.ndarray, outage: float, lost: float = 0.0) -> Estimate:
    """The interval where the fading `quantiles` are stratified, for which Student's would be 3 to 5 times too wide.

    Its variance has three parts:
    - the scatter between packets of neighbouring quantiles, which is what stratifying leaves;
    - the gap to a mean that weights each packet by the quantiles nearest to it, as strata fill unevenly unless the
      count is a power of two;
    - the fades deeper than any that was drawn, in which the figure moves toward `lost`. `outage` is the probability
      of a fade deep enough for that.
    """
    n = len(values)
    if n < 2:
        return Estimate(float(values.mean()), None, n)
    order = np.argsort(quantiles)
    u, y = quantiles[order], values[order]
    scatter = np.mean(np.diff(y) ** 2) / (2 * n)
    weights = np.diff(np.concatenate([[0], (u[1:] + u[:-1]) / 2, [1]]))
    unevenness = (y.mean() - weights @ y) ** 2
    unseen = (min(u[0], outage) * (y[0] - lost) / 2) ** 2
    freedom = max(1, 2 * (n - 1) / 3)  # successive differences share their terms
    return Estimate(float(values.mean()), student_factor(freedom) * math.sqrt(scatter + unevenness + unseen), n)
