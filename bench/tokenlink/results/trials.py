"""One scheme's trials, and the means that can be had from them: plain, and pooled where that is valid."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tokenlink.channels.laws import fade_law
from tokenlink.metrics.figures import Figure
from tokenlink.metrics.intervals import Estimate, Scale, independent_estimate, stratified_estimate
from tokenlink.metrics.pooling import Fading, Pool, Target, difference_scale
from tokenlink.results.store import KEY

_COUNTED = Scale(low=0.0)
_SCALES = {
    "word_error_rate": Scale(low=0.0, lost=1.0, clean=0.0),
    "received_exactly": Scale(0.0, 1.0, lost=0.0, clean=1.0, yes_or_no=True),
    "mask_ratio": Scale(0.0, 1.0),
    "updates_per_token": _COUNTED,
    "lm_passes": _COUNTED,
    "side_bits": _COUNTED,
}
# At an SNR of M − 1, uncoded M-QAM gets about half its tokens wrong. At this many times that, nearly none.
_SAFE_FACTOR = 4
# A continuous curve has a point this often, unless that would make more than the most points.
_CURVE_STEP_DB = 0.25
_MOST_CURVE_POINTS = 161


def figure_names(scores: pd.DataFrame) -> list[str]:
    """The columns that are averaged."""
    return [name for name in scores.columns if name not in (*KEY, "instant_snr_db")]


@dataclass(frozen=True)
class Mean:
    """`plain` is from the trials at the SNRs in question, and `pooled` from those at every SNR, where that is valid.

    `best` is the one to show: the pooled one, unless the mean is `held_plain` to stand beside another that has none.
    """

    plain: Estimate
    pooled: Estimate | None = None
    held_plain: bool = False

    @property
    def best(self) -> Estimate:
        return self.plain if self.held_plain or self.pooled is None else self.pooled


@dataclass(frozen=True)
class Curve:
    """A figure against the mean SNR. A `continuous` one has points between the SNRs that were run, too."""

    snrs: list[float]
    estimates: list[Estimate]
    pooled: bool
    continuous: bool


class Design:
    """How the trials of a `setting` were drawn, and what is known of its quality `figures`."""

    def __init__(self, setting: Mapping[str, Any], figures: Mapping[str, Figure]) -> None:
        self._law = fade_law(setting)
        self._figures = figures
        self._outage_snr = setting["qam"] - 1
        self._pools: dict[bytes, tuple[Pool, dict[tuple[float, ...], Target]]] = {}
        self._outages: dict[float, float] = {}
        self._grids: dict[tuple[float, ...], list[float] | None] = {}

    @property
    def allows_pooling(self) -> bool:
        return self._law is not None and self._law.poolable

    def scale(self, name: str) -> Scale:
        if name in _SCALES or name not in self._figures:
            return _SCALES.get(name, Scale())
        figure = self._figures[name]
        low = -math.inf if figure.low is None else figure.low
        high = math.inf if figure.high is None else figure.high
        if figure.higher_is_better is None:
            return Scale(low, high)
        if name.startswith("sim_"):  # a cosine can be negative, but unrelated text scores about 0
            return Scale(low, high, lost=0.0, clean=1.0)
        if figure.higher_is_better:
            return Scale(low, high, lost=figure.low, clean=figure.high)
        return Scale(low, high, lost=figure.high, clean=figure.low)

    def plain(self, values: np.ndarray, packets: np.ndarray, snrs: Sequence[float], scale: Scale) -> Estimate:
        """Of one value for each of `packets`, which is its mean over `snrs`."""
        if self._law is None:
            return independent_estimate(values).on(scale)
        quantiles = np.array([self._law.quantile(packet) for packet in packets.tolist()])
        lost = values[quantiles.argmin()] if scale.lost is None else scale.lost
        outage = float(np.mean([self._outage(snr_db) for snr_db in snrs]))
        return stratified_estimate(values, quantiles, outage, lost).on(scale)

    def _outage(self, snr_db: float) -> float:
        assert self._law is not None
        if snr_db not in self._outages:
            self._outages[snr_db] = float(self._law.power.cdf(self._outage_snr / 10 ** (snr_db / 10)))
        return self._outages[snr_db]

    @cached_property
    def _fading(self) -> Fading:
        assert self._law is not None
        return Fading(self._law.power.cdf)

    def pool(self, lines: pd.DataFrame, means: Sequence[Sequence[float]]) -> tuple[Pool, list[Target]]:
        """The pool of `lines`, and a target for the mean over each of `means`. Schemes share both, as they do draws."""
        instants = lines["instant_snr_db"].to_numpy()
        packets = lines["packet"].to_numpy()
        key = instants.tobytes() + packets.tobytes()
        if key not in self._pools:
            safe_db = 10 * math.log10(_SAFE_FACTOR * self._outage_snr)
            self._pools[key] = Pool(instants, packets, self._fading, safe_db), {}
        pool, targets = self._pools[key]
        for snrs in map(tuple, means):
            if snrs not in targets:
                targets[snrs] = pool.target(snrs)
        return pool, [targets[tuple(snrs)] for snrs in means]

    def grid(self, run_db: Sequence[float]) -> list[float] | None:
        """Close mean SNRs from the lowest of `run_db` to the highest; None unless their trials cover every one."""
        key = tuple(run_db)
        if key not in self._grids:
            count = min(math.ceil((run_db[-1] - run_db[0]) / _CURVE_STEP_DB) + 1, _MOST_CURVE_POINTS)
            grid = sorted({*run_db, *np.linspace(run_db[0], run_db[-1], count).tolist()})
            covered = len(grid) > 1 and all(self._fading.covers(run_db, snr_db) for snr_db in grid)
            self._grids[key] = grid if covered else None
        return self._grids[key]


class Trials:
    """A scheme's `lines` of scores. With `reference`, another's lines on the same trials, every mean is a difference.

    `poolable` says whether the scheme, and any reference, depends on the channel through the instantaneous SNR alone.
    """

    def __init__(
        self, lines: pd.DataFrame, design: Design, poolable: bool, reference: pd.DataFrame | None = None
    ) -> None:
        self.lines = lines
        self._reference = reference
        self._design = design
        self._poolable = poolable
        self._snr_db = lines["snr_db"].to_numpy()
        self._packet = lines["packet"].to_numpy()
        self.snrs: list[float] = np.unique(self._snr_db).tolist()
        self.packets = len(np.unique(self._packet))

    def within(self, snrs: Sequence[float], packets: int) -> "Trials":
        """Those of the first `packets` packets at `snrs`."""
        kept = np.isin(self._snr_db, snrs) & (self._packet < packets)
        reference = None if self._reference is None else self._reference[kept]
        return Trials(self.lines[kept], self._design, self._poolable, reference)

    def minus(self, other: "Trials") -> "Trials":
        """Paired on the trials that both have run, and so on the same packets, fading and noise."""
        own, theirs = (trials.lines.set_index(["snr_db", "packet"]) for trials in (self, other))
        shared = own.index.intersection(theirs.index).sort_values()
        poolable = self._poolable and other._poolable
        return Trials(own.loc[shared].reset_index(), self._design, poolable, theirs.loc[shared].reset_index())

    def mean(self, figure: str, snrs: Sequence[float] | None = None) -> Mean | None:
        """Over `snrs`, by default all that were run. None where one of them has no value."""
        return self._means(figure, [self.snrs if snrs is None else snrs])[0]

    def at_each_snr(self, figure: str) -> dict[float, Mean]:
        means = self._means(figure, [[snr_db] for snr_db in self.snrs])
        return {snr_db: mean for snr_db, mean in zip(self.snrs, means, strict=True) if mean}

    def curve(self, figure: str) -> Curve | None:
        """Continuous where the figure is pooled and the trials cover every SNR in between."""
        if not (means := self.at_each_snr(figure)):
            return None
        pooled = self._pools(figure)
        if pooled and (grid := self._design.grid(self.snrs)):
            return Curve(grid, self._pooled(figure, [[snr_db] for snr_db in grid]), pooled, continuous=True)
        return Curve(list(means), [mean.best for mean in means.values()], pooled, continuous=False)

    def _means(self, figure: str, wanted: Sequence[Sequence[float]]) -> list[Mean | None]:
        plain = [self._plain(figure, snrs) for snrs in wanted]
        if not any(plain) or not self._pools(figure):
            return [None if estimate is None else Mean(estimate) for estimate in plain]
        pairs = zip(plain, self._pooled(figure, wanted), strict=True)
        return [None if estimate is None else Mean(estimate, pooled) for estimate, pooled in pairs]

    def _values(self, figure: str) -> np.ndarray:
        if figure not in self.lines:
            return np.full(len(self.lines), math.nan)
        own = self.lines[figure].to_numpy(dtype=float)
        return own if self._reference is None else own - self._reference[figure].to_numpy(dtype=float)

    def _scale(self, figure: str) -> Scale:
        """A cosine may be as low as −1, but no interval of SIM need go below both 0 and the worst trial."""
        scale = self._design.scale(figure)
        if figure.startswith("sim_") and self._reference is None:
            return replace(scale, low=min(0.0, float(np.nanmin(self._values(figure)))))
        return scale

    def _plain(self, figure: str, snrs: Sequence[float]) -> Estimate | None:
        """Over the packets that were run at all of `snrs`, so that each SNR has the same weight."""
        values = self._values(figure)
        chosen = np.isin(self._snr_db, snrs)
        if not len(snrs) or not chosen.any():
            return None
        whole = np.bincount(self._packet[chosen], minlength=self._packet.max() + 1) == len(snrs)
        chosen &= whole[self._packet] & np.isfinite(values)
        if not chosen.any():
            return None
        packets, place, counts = np.unique(self._packet[chosen], return_inverse=True, return_counts=True)
        scale = self._scale(figure) if self._reference is None else difference_scale(self._scale(figure))
        estimate = self._design.plain(np.bincount(place, values[chosen]) / counts, packets, snrs, scale)
        return replace(estimate, mean=float(values[chosen].mean()))

    def _pools(self, figure: str) -> bool:
        # Which lines lack a value may well depend on the fade, and a curve through the others would hide that.
        valid = self._poolable and self._design.allows_pooling and self.packets > 1
        return valid and bool(np.isfinite(self._values(figure)).all())

    def _pooled(self, figure: str, wanted: Sequence[Sequence[float]]) -> list[Estimate]:
        pool, targets = self._design.pool(self.lines, wanted)
        reference = None if self._reference is None else self._reference[figure].to_numpy(dtype=float)
        return pool.estimates(targets, self._scale(figure), self.lines[figure].to_numpy(dtype=float), reference)
