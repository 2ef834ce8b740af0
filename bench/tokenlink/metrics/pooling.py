"""A figure's mean at one SNR, from the trials of every SNR.

Where a trial depends on the channel through its instantaneous SNR x alone, a figure has one mean curve m(x), and its
mean at a mean SNR s is ∫ m(x) dF(x − s), with F the law of the fade in dB. All trials sample that one curve.
`docs/statistics.md` gives the method, and a simulation that checks the constants here.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solveh_banded

from tokenlink.metrics.intervals import Estimate, Scale, student_factor

# How far a trial's weight is shared with its neighbours. More evens out noise better, and blurs a step more.
_WEIGHT_SMOOTHING_DB = 0.2
# How far the squared residuals are averaged, so that a few that are small by chance don't narrow the interval.
_NOISE_SMOOTHING_DB = 2.0
# The shares of the variance's terms. They give the narrowest intervals that kept their coverage at 8 packets.
_PACKET_SHARE = 0.8
_LOCAL_SHARE = 0.7
_STEP_SHARE = 0.5
_WANDER_SHARE = 0.17
_SHIFT_SHARE = 0.5
_YES_OR_NO_SHARE = 0.4
# A code's threshold differs a little between packets. Up to the first count of packets, the gaps between trials are
# wider than that. From the second, the trials around a step may have fallen in order by chance, which takes a term.
_WANDER_PACKETS = (8, 16)
# Past the last trial, the figure is taken to make this share of the way to its limit, as one standard error.
_UNSEEN_SHARE = 0.7
# The shares already allow for the variance's own error at 8 packets. This widens the interval a little below that.
_FREEDOM_PER_PACKET = 8
# Below this instantaneous SNR, no scheme delivers a packet whole.
_HOPELESS_DB = -10.0
# A mean SNR is covered if the trials are worth at least this share of a sample drawn for it.
_LEAST_EFFICIENCY = 0.5
# Trials closer than this count as this far apart.
_LEAST_GAP_DB = 1e-6

_FADES_DB = np.arange(-100, 30, 0.02)
_GAUSS_NODES = 0.5 + math.sqrt(0.15) * np.array([-1.0, 0.0, 1.0])
_GAUSS_WEIGHTS = np.array([5, 8, 5]) / 18


class Fading:
    """The law of a fade in dB, tabulated from the `power_cdf` of instantaneous SNR over mean SNR."""

    def __init__(self, power_cdf: Callable[[np.ndarray], np.ndarray]) -> None:
        self._table = power_cdf(10 ** (_FADES_DB / 10))

    def cdf(self, fade_db: np.ndarray) -> np.ndarray:
        return np.interp(fade_db, _FADES_DB, self._table, left=0.0, right=1.0)

    def covers(self, run_db: Sequence[float], snr_db: float) -> bool:
        """Whether trials drawn for the mean SNRs `run_db` can speak for `snr_db`, which must lie among them.

        The measure is the efficiency of importance sampling, 1 / ∫ f² / Σ f_run. It is 1 or more at a run SNR.
        """
        if not min(run_db) <= snr_db <= max(run_db):
            return False
        wanted = np.diff(self._table)
        drawn = np.sum([np.diff(self.cdf(_FADES_DB + snr_db - run)) for run in run_db], axis=0)
        cost = np.sum(wanted**2 / np.maximum(drawn, 1e-12))
        return bool(cost <= 1 / _LEAST_EFFICIENCY)


@dataclass(frozen=True)
class Target:
    """What one mean asks of a pool's N trials, in the order of their instantaneous SNRs.

    `weights` [N] sum to 1, and `shift` [N] is what smoothing added to them. `gaps` [N − 1] is the probability of an
    SNR between two neighbours, and `around` [N − 1] the weight of a typical trial there. `below` and `above` are the
    probabilities of an SNR past the first and the last trial, and far enough out for a scheme to fail or to succeed.
    """

    weights: np.ndarray
    shift: np.ndarray
    gaps: np.ndarray
    around: np.ndarray
    below: float
    above: float


class Pool:
    """Trials of at least two packets, each given by its instantaneous SNR and its packet's number.

    No scheme fails above an instantaneous SNR of `safe_db`.
    """

    def __init__(self, instant_db: np.ndarray, packets: np.ndarray, fading: Fading, safe_db: float) -> None:
        self._order = np.lexsort((packets, instant_db))
        self._x = instant_db[self._order]
        distinct, self._packet = np.unique(packets[self._order], return_inverse=True)
        self._count = len(distinct)
        self._fading = fading
        self._safe_db = safe_db
        self._left, self._right = _neighbours_in_other_packets(self._packet)
        span = np.maximum(self._x[self._right] - self._x[self._left], _LEAST_GAP_DB)
        self._right_share = np.where(self._left == self._right, 1.0, (self._x - self._x[self._left]) / span)

    def target(self, snrs_db: Sequence[float]) -> Target:
        """For the mean over `snrs_db`: the trials are joined by straight lines, held level past the last ones."""

        def cdf(instant_db: np.ndarray | float) -> np.ndarray:
            return np.mean([self._fading.cdf(np.asarray(instant_db) - snr_db) for snr_db in snrs_db], axis=0)

        x = self._x
        mean_cdf_in_gap = cdf(x[:-1, None] + np.diff(x)[:, None] * _GAUSS_NODES) @ _GAUSS_WEIGHTS
        trapezoid = np.diff(mean_cdf_in_gap, prepend=0.0, append=1.0)
        weights = smoothed(x, trapezoid, _WEIGHT_SMOOTHING_DB)
        typical = smoothed(x, trapezoid, _NOISE_SMOOTHING_DB)
        return Target(
            weights=weights,
            shift=weights - trapezoid,
            gaps=np.diff(cdf(x)),
            around=(typical[1:] + typical[:-1]) / 2,
            below=float(cdf(min(x[0], self._safe_db))),
            above=float(1 - cdf(max(x[-1], _HOPELESS_DB))),
        )

    def estimates(
        self, targets: Sequence[Target], scale: Scale, values: np.ndarray, reference: np.ndarray | None = None
    ) -> list[Estimate]:
        """For each target, the mean of `values`, one a trial, or of `values` minus `reference`. Both are on `scale`."""
        own = values[self._order]
        if reference is None:
            y, shown = own, scale
            fall, rise = _room(own, scale)
        else:
            other = reference[self._order]
            y = own - other
            shown = difference_scale(scale)
            fall, rise = _room_of_difference(own, other, scale)
        residuals = self._residuals(y)
        noise = _LOCAL_SHARE * smoothed(self._x, residuals**2, _NOISE_SMOOTHING_DB)
        if scale.yes_or_no:
            # Noes and yeses often fall into a clean step by chance, and then leave few residuals.
            chance = smoothed(self._x, np.abs(y), _NOISE_SMOOTHING_DB)
            noise += _YES_OR_NO_SHARE * np.maximum(chance * (1 - chance), 0)
        jumps = _jumps(self._x, y)
        steps = jumps * np.minimum(1, 2 * jumps / (np.ptp(y) or 1))  # a jump counts in full from half the whole rise
        wander_share = np.interp(self._count, _WANDER_PACKETS, (0, _WANDER_SHARE))
        factor = student_factor(_FREEDOM_PER_PACKET * (self._count - 1))
        # Taken from the last trial's value, so that a figure that never varies keeps its value exactly.
        offsets = y - y[-1]
        least = y.min()
        most = y.max()
        found = []
        for target in targets:
            by_packet = np.bincount(self._packet, target.weights * residuals)
            variance = (
                _PACKET_SHARE * (by_packet**2).sum()
                + target.weights**2 @ noise
                + _STEP_SHARE * ((target.gaps * jumps) ** 2).sum() / 12  # a step is anywhere in its gap, evenly
                + wander_share * ((target.around * steps) ** 2).sum()
                + _SHIFT_SHARE * (target.shift @ offsets) ** 2
                + (_UNSEEN_SHARE * target.below * fall) ** 2
                + (_UNSEEN_SHARE * target.above * rise) ** 2
            )
            mean = min(max(y[-1] + target.weights @ offsets, least), most)
            found.append(Estimate(float(mean), factor * math.sqrt(variance), self._count, shown))
        return found

    def _residuals(self, y: np.ndarray) -> np.ndarray:
        """Each trial minus the line between its neighbours, scaled to have the variance of one trial."""
        right, left = self._right_share, 1 - self._right_share
        return (left * (y - y[self._left]) + right * (y - y[self._right])) / np.sqrt(1 + left**2 + right**2)


def smoothed(x: np.ndarray, y: np.ndarray, stiffness_db: float) -> np.ndarray:
    """The m that minimises Σ (m − y)² + stiffness · Σ (Δm)² / Δx, for sorted `x`. It keeps y's sum and its range."""
    pull = stiffness_db / np.maximum(np.diff(x), _LEAST_GAP_DB)
    to_left = np.append(0, pull)
    to_right = np.append(pull, 0)
    return solveh_banded(np.stack([-to_left, 1 + to_left + to_right]), y, check_finite=False)


def difference_scale(scale: Scale) -> Scale:
    """Of one scheme's figure minus another's."""
    width = scale.high - scale.low
    return Scale(-width, width, lost=0.0, clean=0.0)


def _neighbours_in_other_packets(packet: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nearest place on each side that holds another packet; the one side twice where the other has none.

    A packet's own trials share its text and its noise, so they would make its residuals too small.
    """
    places = np.arange(len(packet))
    changes = packet[1:] != packet[:-1]
    first_of_run = np.maximum.accumulate(np.where(np.append(True, changes), places, 0))
    last_of_run = np.minimum.accumulate(np.where(np.append(changes, True), places, len(packet))[::-1])[::-1]
    left, right = first_of_run - 1, last_of_run + 1
    return np.where(left < 0, right, left), np.where(right == len(packet), left, right)


def _jumps(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """How much of the change across each gap the slopes on both sides of it leave unexplained."""

    def slope(start: np.ndarray, end: np.ndarray) -> np.ndarray:
        return (y[end] - y[start]) / np.maximum(x[end] - x[start], _LEAST_GAP_DB)

    gap = np.arange(len(x) - 1)
    change = np.diff(y)
    before = slope(np.maximum(gap - 2, 0), gap) * np.sign(change)
    after = slope(gap + 1, np.minimum(gap + 3, len(x) - 1)) * np.sign(change)
    explained = np.maximum(np.minimum(before, after), 0) * np.diff(x)
    return np.maximum(np.abs(change) - explained, 0)


def _room(y: np.ndarray, scale: Scale) -> tuple[float, float]:
    """How far the figure can still move below the first trial, and above the last."""
    unknown = float(np.ptp(y)) / 4  # where the limit is not known, a fair part of what was seen
    fall = unknown if scale.lost is None else abs(y[0] - scale.lost)
    rise = unknown if scale.clean is None else abs(y[-1] - scale.clean)
    return fall, rise


def _room_of_difference(own: np.ndarray, other: np.ndarray, scale: Scale) -> tuple[float, float]:
    """A difference closes in the end. Before that it can open, as one scheme gives way before the other."""
    opening = np.minimum(_room(own, scale), _room(other, scale)) / 3
    return max(abs(own[0] - other[0]), opening[0]), max(abs(own[-1] - other[-1]), opening[1])
