"""How often the intervals cover a known truth, and how wide they are. Writes `coverage.csv`, for `generate.py`.

    python docs/results/simulate.py

It takes about three minutes on one core. The fades are the product's own draws, and the estimates, the looks of
`--half-width` and its rule for stopping are the product's own code.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from layout import table
from tokenlink.channels.laws import fade_law, fading_quantile
from tokenlink.channels.model import open_channel
from tokenlink.metrics.figures import figures
from tokenlink.results.trials import Design
from tokenlink.stats.intervals import Estimate, Scale, plain_half_width
from tokenlink.stats.pooling import Fading, Pool
from tokenlink.stats.stopping import looks, narrow_enough
from truths import GRID_DB, Truth, every_truth

FILE = Path(__file__).parent / "coverage.csv"
# The estimators were developed on seeds below this.
FIRST_SEED = 1000
# How alike a packet's trials are, since they share its text and its noise. The published entries show up to 0.4.
CORRELATION = 0.3
DEFAULT_SNRS = (0.0, 5.0, 10.0, 15.0)
ESTIMATORS = ("plain", "pooled")
GAINS = "a file of Rayleigh gains"
# A truth is tabulated, and so is known no better than this.
_TOLERANCE = 1e-5
# The truths are those of this bandwidth. At another, they move along the SNR so as to keep a token's energy.
_USES_PER_TOKEN = 8
# A channel that is not stratified is drawn this often, for so many uses, and each packet meets one of those draws.
_SNAPSHOTS = 2000
_SNAPSHOT_USES = 1024


@dataclass(frozen=True)
class Experiment:
    """With `half_width`, a run stops at `packets` or sooner. With `passes_over`, half the packets have no value."""

    packets: int
    snrs: tuple[float, ...] = DEFAULT_SNRS
    channel: str = "rayleigh"
    uses_per_token: float = _USES_PER_TOKEN
    half_width: float | None = None
    passes_over: bool = False
    runs: int = 400
    first_seed: int = FIRST_SEED

    @property
    def sweep(self) -> str:
        channel = self.channel if self.channel == GAINS else f"`{self.channel}`"
        parts = [f"{channel} at {', '.join(f'{snr_db:g}' for snr_db in self.snrs)} dB"]
        if self.uses_per_token != _USES_PER_TOKEN:
            parts.append(f"`--uses-per-token {self.uses_per_token:g}`")
        if self.half_width:
            parts.append(f"`--half-width {self.half_width:g}`")
        if self.passes_over:
            parts.append("half the packets passed over")
        return ", ".join(parts)

    @property
    def means(self) -> dict[str, tuple[float, ...]]:
        """What is estimated: the mean at each SNR, and last the leaderboard's mean over all."""
        each: dict[str, tuple[float, ...]] = {f"{snr_db:g} dB": (snr_db,) for snr_db in self.snrs}
        return each | {"all SNRs": self.snrs} if len(self.snrs) > 1 else each

    @property
    def gain_db(self) -> float:
        return 10 * np.log10(self.uses_per_token / _USES_PER_TOKEN)

    @cached_property
    def setting(self) -> dict[str, Any]:
        return {"channel": self.channel, "channel_model": _model(self.channel), "seed": 0, "embedders": {"minilm": ""}}

    @cached_property
    def power(self) -> Any:
        """The law of the fade's power; None unless it is stratified."""
        law = fade_law(self.setting)
        return law.power if law else None

    @cached_property
    def fading(self) -> Fading:
        return Fading(self.power.cdf)

    @cached_property
    def design(self) -> Design:
        return Design(self.setting, figures({"setting": self.setting}))

    @cached_property
    def shares(self) -> np.ndarray:
        """[means, SNRs]: the weight of each SNR in each mean."""
        return np.array([np.isin(self.snrs, snrs) / len(snrs) for snrs in self.means.values()])


_OTHER_SWEEPS: list[dict[str, Any]] = [
    {"snrs": (5.0,)},
    {"snrs": (0.0, 2.0, 4.0, 6.0, 8.0, 10.0, 12.0)},
    {"snrs": (20.0, 30.0)},
    {"channel": "rayleigh,rx=2"},
    {"channel": "rician,k=10"},
    {"snrs": (-18.0,), "uses_per_token": 600},
    {"snrs": (-25.0, -15.0), "uses_per_token": 600},
    {"snrs": (20.0, 30.0), "uses_per_token": 1},
    {"snrs": (0.0, 5.0, 10.0), "channel": "awgn"},
    {"snrs": (0.0, 10.0, 20.0), "channel": "tdl,delay_ns=30"},
    {"snrs": (0.0, 10.0), "channel": "tdl,delay_ns=1000"},
    {"snrs": (0.0, 10.0, 20.0), "channel": GAINS},
]
EXPERIMENTS = [
    *(Experiment(packets) for packets in (4, 8, 12, 16, 32, 64, 256)),
    *(Experiment(packets, **sweep) for sweep in _OTHER_SWEEPS for packets in (8, 64)),
    *(Experiment(packets, (0.0, 10.0, 20.0), GAINS) for packets in (16, 256)),
    *(Experiment(packets, passes_over=True) for packets in (16, 64)),
    *(Experiment(256, half_width=half_width) for half_width in (0.1, 0.03)),
    Experiment(256, (15.0,), half_width=0.03),
    Experiment(256, (20.0,), "tdl,delay_ns=30", half_width=0.03),
    *(Experiment(256, (20.0,), GAINS, half_width=half_width) for half_width in (0.1, 0.01)),
    Experiment(256, (0.0, 10.0, 20.0), GAINS, half_width=0.05),
]


def _model(channel: str) -> dict[str, Any]:
    if channel == GAINS:
        return {"name": "measured", "options": {}, "pilot_overhead": 0.0}
    model = open_channel(channel)
    return {"name": model.name, "options": model.options, "pilot_overhead": 0.0}


@cache
def _snapshots_db(channel: str) -> np.ndarray:
    """Fades of a channel that is not stratified. One that varies within the packet acts as its mean in dB."""
    model, generator = open_channel("rayleigh" if channel == GAINS else channel), np.random.default_rng(0)
    gains = (model.sound(_SNAPSHOT_USES, generator).truth for _ in range(_SNAPSHOTS))
    return np.array([np.mean(20 * np.log10(np.abs(gain))) for gain in gains])


def _places(instants_db: np.ndarray) -> np.ndarray:
    """In a truth's table. A grid point stands for the SNRs from it to the next."""
    return np.maximum(np.searchsorted(GRID_DB, instants_db) - 1, 0)


@cache
def _quantiles(seed: int, packets: int) -> np.ndarray:
    return np.array([fading_quantile(seed, packet) for packet in range(packets)])


@dataclass(frozen=True)
class Batch:
    """Truths that are estimated in one call, as they have one `figure` and are all differences or none.

    `outcomes` is [1 or 2, truths, grid, outcomes], and `rows` says where each truth stands among all.
    """

    figure: str
    rows: list[int]
    outcomes: np.ndarray


def _batches(truths: Sequence[Truth]) -> list[Batch]:
    rows: dict[tuple[str, int], list[int]] = {}
    for row, truth in enumerate(truths):
        rows.setdefault((truth.figure, len(truth.sides)), []).append(row)
    return [
        Batch(figure, own, np.stack([truths[row].sides for row in own], axis=1)) for (figure, _), own in rows.items()
    ]


class Run:
    """One seed's fades, and the estimates from any of its first packets."""

    def __init__(self, experiment: Experiment, seed: int) -> None:
        self._experiment = experiment
        self._generator = np.random.default_rng([seed, experiment.packets])
        packets = np.arange(experiment.packets)
        if experiment.passes_over:
            packets = np.sort(self._generator.permutation(packets)[::2])
        self._quantiles = None
        if experiment.power:
            self._quantiles = _quantiles(seed, experiment.packets)[packets]
            fades_db = 10 * np.log10(experiment.power.ppf(self._quantiles))
        else:
            fades_db = self._generator.choice(_snapshots_db(experiment.channel), len(packets))
        self._instants = np.array(experiment.snrs)[:, None] + fades_db
        self._places = _places(self._instants + experiment.gain_db)
        self._pools: dict[int, tuple[Pool, np.ndarray]] = {}

    def scores(self, batch: Batch) -> np.ndarray:
        """[1 or 2, truths, SNRs, packets]."""
        _, truths, _, outcomes = batch.outcomes.shape
        snrs, packets = self._places.shape
        shared = self._generator.standard_normal((truths, 1, packets))
        own = self._generator.standard_normal((truths, snrs, packets))
        luck = special.ndtr(np.sqrt(CORRELATION) * shared + np.sqrt(1 - CORRELATION) * own)
        return batch.outcomes[:, np.arange(truths)[:, None, None], self._places, (luck * outcomes).astype(int)]

    def at_the_end(self, estimator: str, figure: str, scores: np.ndarray) -> np.ndarray:
        """[mean and half-width, truths, means], where each truth's run stops.

        That goes by the one figure, so it is sooner than for a leaderboard.
        """
        half_width = self._experiment.half_width
        estimate = self._pooled if estimator == "pooled" else self._plain
        found = np.empty((2, scores.shape[1], len(self._experiment.shares)))
        running = list(range(scores.shape[1]))
        for count in looks(self._experiment.packets, half_width):
            early = scores[:, running, :, :count]
            scale = self._experiment.design.scale(figure, early)
            if len(early) == 1:
                found[:, running] = estimate(scale, early[0])
            else:
                found[:, running] = estimate(scale.of_difference(), early[0] - early[1])
            if half_width:
                overall = [Estimate(mean, width, count) for mean, width in found[..., -1].T]
                running = [truth for truth in running if not narrow_enough([overall[truth]], half_width)]
            if not running:
                break
        return found

    def _plain(self, scale: Scale, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        quantiles = None if self._quantiles is None else self._quantiles[: scores.shape[-1]]
        by_packet = self._experiment.shares @ scores
        return by_packet.mean(axis=-1), plain_half_width(by_packet, scale, quantiles)

    def _pooled(self, scale: Scale, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        truths, snrs, count = scores.shape
        if count not in self._pools:
            pool = Pool(self._instants[:, :count].ravel(), np.tile(np.arange(count), snrs), self._experiment.fading)
            self._pools[count] = pool, pool.weights(list(self._experiment.means.values()))
        pool, weights = self._pools[count]
        return pool.estimates(scores.reshape(truths, -1), scale, weights)


def simulate(experiment: Experiment, truths: Sequence[Truth]) -> pd.DataFrame:
    """A row for each truth and each mean.

    For the `plain` estimate, and the `pooled` one if the channel has it, a row has the share of seeds whose interval
    `covers` the truth, the mean half-`width`, and the half-width that was `needed`: the one that 95% of the errors lie
    within.
    """
    estimators = ESTIMATORS if experiment.power else ("plain",)
    drawn = {estimator: np.empty((2, experiment.runs, len(truths), len(experiment.means))) for estimator in estimators}
    batches = _batches(truths)
    for number in range(experiment.runs):
        run = Run(experiment, experiment.first_seed + number)
        for batch in batches:
            scores = run.scores(batch)
            for estimator in estimators:
                drawn[estimator][:, number, batch.rows] = run.at_the_end(estimator, batch.figure, scores)
    case = {"sweep": experiment.sweep, "packets": experiment.packets}
    cells = pd.DataFrame(
        case | {"kind": truth.kind, "truth": truth.name, "mean": mean} for truth in truths for mean in experiment.means
    )
    true = _true_means(experiment, truths).ravel()
    for estimator in estimators:
        means, widths = drawn[estimator].reshape(2, experiment.runs, -1)
        errors = np.abs(means - true)
        cells[f"{estimator}_covers"] = (errors <= widths + _TOLERANCE).mean(axis=0)
        cells[f"{estimator}_width"] = widths.mean(axis=0)
        cells[f"{estimator}_needed"] = np.quantile(errors, 0.95, axis=0)
    return cells


def _true_means(experiment: Experiment, truths: Sequence[Truth]) -> np.ndarray:
    """[truths, means]."""

    def chances(snr_db: float) -> np.ndarray:
        level_db = snr_db + experiment.gain_db
        if experiment.power:
            return np.diff(experiment.power.cdf(10 ** ((GRID_DB[1:] - level_db) / 10)), prepend=0, append=1)
        places = _places(level_db + _snapshots_db(experiment.channel))
        return np.bincount(places, minlength=len(GRID_DB)) / _SNAPSHOTS

    weights = [np.mean([chances(snr_db) for snr_db in snrs], axis=0) for snrs in experiment.means.values()]
    return np.array([truth.mean_curve for truth in truths]) @ np.array(weights).T


def excess_width(cells: pd.DataFrame, estimator: str) -> float:
    """The median of half-width over needed half-width. The latter counts as at least 0.0005, which prints as 0.000."""
    return float((cells[f"{estimator}_width"] / cells[f"{estimator}_needed"].clip(lower=0.0005)).median())


def tables() -> dict[str, str]:
    cells = pd.read_csv(FILE)
    default = cells[cells["sweep"] == Experiment(8).sweep]
    counts = [8, 16, 64, 256]
    heading = ["truths", *(f"{count} packets" for count in counts)]

    def by_kind(estimator: str) -> str:
        kinds = [*default.groupby("kind", sort=False), ("**all**", default)]
        rows = ([kind, *(_verdict(some[some["packets"] == n], estimator) for n in counts)] for kind, some in kinds)
        return table(heading, rows)

    others = [
        [sweep, ", ".join(map(str, sorted(set(some["packets"])))), *(_verdict(some, name) for name in ESTIMATORS)]
        for sweep, some in cells[cells["packets"] >= 8].groupby("sweep", sort=False)
    ]
    sharper = [
        [name.removeprefix("europarl: ").removesuffix(", sim_minilm"), count, *_sharpening(default, name, count)]
        for name in (f"europarl: {scheme}, sim_minilm" for scheme in ("proposed", "adaptive", "rx-only minus proposed"))
        for count in (4, 32)
    ]
    return {
        **{f"coverage-{estimator}": by_kind(estimator) for estimator in ESTIMATORS},
        "coverage-elsewhere": table(["setting", "packets", *ESTIMATORS], others),
        "sharpening": table(["SIM of", "packets", *Experiment(8).means], sharper),
    }


def _verdict(cells: pd.DataFrame, estimator: str) -> str:
    covers = 100 * cells[f"{estimator}_covers"]
    if covers.isna().all():
        return "–"
    return f"{covers.mean():.1f} ({covers.min():.1f}), {excess_width(cells, estimator):.1f}×"


def _sharpening(cells: pd.DataFrame, truth: str, packets: int) -> list[str]:
    own = cells[(cells["truth"] == truth) & (cells["packets"] == packets)]
    return [
        f"{plain:.3f} → {pooled:.3f}" for plain, pooled in zip(own["plain_needed"], own["pooled_needed"], strict=True)
    ]


def main() -> None:
    truths = every_truth()
    cells = pd.concat([simulate(experiment, truths) for experiment in EXPERIMENTS])
    cells.to_csv(FILE, index=False, float_format="%.3g")


if __name__ == "__main__":
    main()
