"""One scheme's trials, and the means that can be had from them: plain, and pooled where that is valid."""

import math
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tokenlink.channels.laws import fade_law
from tokenlink.metrics.figures import Figure, Kind, figure_named
from tokenlink.results.store import KEY
from tokenlink.stats.intervals import Estimate, Scale, plain_half_width, unpaired_difference
from tokenlink.stats.pooling import Fading, Pool
from tokenlink.stats.saving import saving, unresolved_db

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
        self._pools: dict[bytes, tuple[Pool, dict[tuple[tuple[float, ...], ...], np.ndarray]]] = {}
        self._grids: dict[tuple[float, ...], list[float] | None] = {}

    def trials(
        self, scores: pd.DataFrame, schemes: Mapping[str, Mapping[str, Any]], on_other_text: Container[str] = ()
    ) -> dict[str, "Trials"]:
        """Of each of the `schemes`, as a manifest or a summary describes them."""
        return {
            label: Trials(
                scores[scores["scheme"] == label],
                self,
                scheme.get("poolable", False),
                other_text=label in on_other_text,
            )
            for label, scheme in schemes.items()
        }

    @property
    def allows_pooling(self) -> bool:
        return self._law is not None and self._law.poolable

    def is_quality(self, name: str) -> bool:
        """Whether the column scores what arrived. The others say what a scheme did, and what that cost."""
        return name in self._figures

    def scale(self, name: str, values: np.ndarray) -> Scale:
        """Of a column, given the `values` that trials had in it."""
        figure = figure_named(name, self._figures)
        if figure.kind == Kind.SIM:  # a cosine can be as low as −1, but unrelated text scores about 0
            return Scale(float(values.min(initial=0.0)), 1.0).reaching(values)
        low = -math.inf if figure.low is None else figure.low
        high = math.inf if figure.high is None else figure.high
        return Scale(low, high).reaching(values)

    def quantiles(self, packets: np.ndarray) -> np.ndarray | None:
        """Of these packets' fades; None unless they are stratified."""
        return None if self._law is None else np.array([self._law.quantile(packet) for packet in packets.tolist()])

    @cached_property
    def _fading(self) -> Fading:
        assert self._law is not None
        return Fading(self._law.power.cdf)

    def pool(self, lines: pd.DataFrame, means: Sequence[Sequence[float]]) -> tuple[Pool, np.ndarray]:
        """The pool of `lines`, and its weights for each of `means`. Schemes share both, as they do draws."""
        instants = lines["instant_snr_db"].to_numpy()
        packets = lines["packet"].to_numpy()
        key = instants.tobytes() + packets.tobytes()
        if key not in self._pools:
            self._pools[key] = Pool(instants, packets, self._fading), {}
        pool, weights = self._pools[key]
        wanted = tuple(map(tuple, means))
        if wanted not in weights:
            weights[wanted] = pool.weights(wanted)
        return pool, weights[wanted]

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
    `other_text` says that it sent another text than its benchmark's, or for a difference that only one side did.
    """

    def __init__(
        self,
        lines: pd.DataFrame,
        design: Design,
        poolable: bool,
        reference: pd.DataFrame | None = None,
        other_text: bool = False,
    ) -> None:
        self.lines = lines
        self.other_text = other_text
        self._reference = reference
        self._design = design
        self._poolable = poolable
        self._snr_db = lines["snr_db"].to_numpy()
        self._packet = lines["packet"].to_numpy()
        self.snrs: list[float] = np.unique(self._snr_db).tolist()
        self.packets = len(np.unique(self._packet))
        self._at_each_snr: dict[str, dict[float, Mean]] = {}

    def within(self, snrs: Sequence[float], packets: int) -> "Trials":
        """Those of the first `packets` packets at `snrs`."""
        return self._only(np.isin(self._snr_db, snrs) & (self._packet < packets))

    def _only(self, kept: np.ndarray) -> "Trials":
        reference = None if self._reference is None else self._reference[kept]
        return Trials(self.lines[kept], self._design, self._poolable, reference, self.other_text)

    def minus(self, other: "Trials") -> "Trials":
        """On the trials that both have run, and so on the same fading and noise. Paired if their text is the same."""
        own, theirs = (trials.lines.set_index(["snr_db", "packet"]) for trials in (self, other))
        shared = own.index.intersection(theirs.index).sort_values()
        poolable = self._poolable and other._poolable
        lines, reference = (side.loc[shared].reset_index() for side in (own, theirs))
        return Trials(lines, self._design, poolable, reference, self.other_text != other.other_text)

    def _unpaired(self, estimates: Callable[["Trials"], Sequence[Estimate | None]]) -> list[Estimate] | None:
        """The differences of what `estimates` gives for each side alone; None unless this is an unpaired difference."""
        if self._reference is None or not self.other_text:
            return None
        sides = (estimates(Trials(lines, self._design, self._poolable)) for lines in (self.lines, self._reference))
        return [unpaired_difference(own, theirs) for own, theirs in zip(*sides, strict=True) if own and theirs]

    def mean(self, figure: str, snrs: Sequence[float] | None = None) -> Mean | None:
        """Over `snrs`, by default all that were run. None where one of them has no value."""
        return self._scored(figure)._means(figure, [self.snrs if snrs is None else snrs])[0]

    def at_each_snr(self, figure: str) -> dict[float, Mean]:
        """Worked out once, for all the tables, charts and uploads that show it."""
        if figure not in self._at_each_snr:
            means = self._scored(figure)._means(figure, [[snr_db] for snr_db in self.snrs])
            self._at_each_snr[figure] = {snr_db: mean for snr_db, mean in zip(self.snrs, means, strict=True) if mean}
        return self._at_each_snr[figure]

    def rows(self, figures: Sequence[str]) -> list[dict[str, Any]]:
        """For each SNR: `snr_db`, its number of `packets`, and the Mean of each of the `figures`, or None."""
        rows = []
        for snr_db in self.snrs:
            means = {figure: self.at_each_snr(figure).get(snr_db) for figure in figures}
            rows.append({"snr_db": snr_db, "packets": int(np.sum(self._snr_db == snr_db)), **means})
        return rows

    def curve(self, figure: str) -> Curve | None:
        """Continuous where the figure is pooled and the trials cover every SNR in between."""
        scored = self._scored(figure)
        if not (means := scored.at_each_snr(figure)):
            return None
        pooled = scored._pools(figure)
        if pooled and (grid := self._design.grid(scored.snrs)):
            return Curve(grid, scored._pooled(figure, [[snr_db] for snr_db in grid]), pooled, continuous=True)
        return Curve(list(means), [mean.best for mean in means.values()], pooled, continuous=False)

    def db_saved(self, figure: str, higher_is_better: bool) -> Estimate | None:
        """The SNR that the scheme saves against its reference at equal score. Both curves are pooled, or neither is.

        None at one SNR, where the curves share no scores, and where the two did not send the same text.
        """
        paired = self._scored(figure)
        whole = np.bincount(paired._packet) == len(self.snrs)
        paired = paired._only(whole[paired._packet])
        if paired._reference is None or paired.other_text or len(paired.snrs) < 2:
            return None
        values = np.array([lines[figure].to_numpy(dtype=float) for lines in (paired.lines, paired._reference)])
        scale = self._design.scale(figure, values)
        if not higher_is_better:
            return paired._saved(figure, -values, -scale.most, -scale.least)
        return paired._saved(figure, values, scale.least, scale.most)

    def _saved(self, figure: str, values: np.ndarray, least: float, most: float) -> Estimate | None:
        """From both sides' `values` [2, trials], where each packet has all the SNRs and higher is better."""
        pooled = self._pools(figure)
        grid = self._design.grid(self.snrs) if pooled else None
        snrs_db = np.array(grid or self.snrs)
        table = values[:, np.lexsort((self._packet, self._snr_db))].reshape(2, len(self.snrs), self.packets)
        curves = table.mean(axis=-1)
        if pooled:
            pool, weights = self._design.pool(self.lines, [[snr_db] for snr_db in snrs_db])
            curves = pool.means(values, weights)
        if (found := saving(snrs_db, curves, least, most)) is None:
            return None
        if self.packets < 2:
            return Estimate(found.db, None, self.packets, found.scale)
        if pooled:
            half_width = pool.sum_half_width(found.db, values, found.scale, found.slopes @ weights)
        else:
            by_packet = found.db + np.tensordot(found.slopes, table - curves[..., None])
            quantiles = self._design.quantiles(np.unique(self._packet))
            half_width = float(plain_half_width(by_packet, found.scale, quantiles))
        return Estimate(found.db, math.hypot(half_width, unresolved_db(snrs_db, curves)), self.packets, found.scale)

    def _scored(self, figure: str) -> "Trials":
        """Without the trials that a measure passed over. It goes by the sent text, so the rest are a fair sample."""
        present = np.isfinite(self._values(figure))
        return self._only(present) if self._design.is_quality(figure) and not present.all() else self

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
        sides = [lines[figure].to_numpy(dtype=float) for lines in (self.lines, self._reference) if lines is not None]
        values = np.concatenate(sides)
        scale = self._design.scale(figure, values[np.isfinite(values)])
        return scale if self._reference is None else scale.of_difference()

    def _plain(self, figure: str, snrs: Sequence[float]) -> Estimate | None:
        """Over the packets that were run at all of `snrs`, so that each SNR has the same weight."""
        if unpaired := self._unpaired(lambda side: [side._plain(figure, snrs)]):
            return unpaired[0]
        values = self._values(figure)
        chosen = np.isin(self._snr_db, snrs)
        if not chosen.any():
            return None
        whole = np.bincount(self._packet[chosen], minlength=self._packet.max() + 1) == len(snrs)
        chosen &= whole[self._packet] & np.isfinite(values)
        if not chosen.any():
            return None
        packets, place, counts = np.unique(self._packet[chosen], return_inverse=True, return_counts=True)
        scale = self._scale(figure)
        half_width = None
        if len(packets) > 1:
            by_packet = np.bincount(place, values[chosen]) / counts
            half_width = float(plain_half_width(by_packet, scale, self._design.quantiles(packets)))
        return Estimate(float(values[chosen].mean()), half_width, len(packets), scale)

    def _pools(self, figure: str) -> bool:
        # Which lines lack a cost may well depend on the fade, and a curve through the others would hide that.
        valid = self._poolable and self._design.allows_pooling and self.packets > 1
        return valid and bool(np.isfinite(self._values(figure)).all())

    def _pooled(self, figure: str, wanted: Sequence[Sequence[float]]) -> list[Estimate]:
        if unpaired := self._unpaired(lambda side: side._pooled(figure, wanted)):
            return unpaired
        pool, weights = self._design.pool(self.lines, wanted)
        scale = self._scale(figure)
        means, half_widths = pool.estimates(self._values(figure), scale, weights)
        pairs = zip(means.tolist(), half_widths.tolist(), strict=True)
        return [Estimate(mean, half_width, self.packets, scale) for mean, half_width in pairs]
