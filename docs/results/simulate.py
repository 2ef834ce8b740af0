"""How often the intervals cover a known truth, and how wide they are. Writes `coverage.csv`, for `generate.py`.

    python docs/results/simulate.py

It takes about four minutes on one core. Fades are the product's own draws, and estimates its own code's.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from layout import table
from tokenlink.channels.laws import fade_law
from tokenlink.metrics.figures import figures
from tokenlink.metrics.intervals import Estimate
from tokenlink.metrics.pooling import difference_scale
from tokenlink.results.trials import Design
from truths import GRID_DB, Truth, every_truth

FILE = Path(__file__).parent / "coverage.csv"
# The estimator's constants were chosen on seeds below this.
FIRST_SEED = 1000
# How alike a packet's trials are, since they share its text and its noise. The archived scores show up to 0.4.
CORRELATION = 0.3
DEFAULT_SNRS = (0.0, 5.0, 10.0, 15.0)
# A truth is tabulated, and so is known no better than this.
_TOLERANCE = 1e-5
_CHANNELS: dict[str, dict[str, Any]] = {
    "rayleigh": {"name": "rayleigh", "options": {"coherence": None}},
    "rayleigh,rx=2": {"name": "rayleigh", "options": {"coherence": None, "rx": 2}},
    "rician,k=10": {"name": "rician", "options": {"coherence": None, "k": 10}},
}


@dataclass(frozen=True)
class Experiment:
    packets: int
    snrs: tuple[float, ...] = DEFAULT_SNRS
    channel: str = "rayleigh"
    runs: int = 400

    @property
    def sweep(self) -> str:
        return f"`{self.channel}` at {', '.join(f'{snr_db:g}' for snr_db in self.snrs)} dB"

    @property
    def means(self) -> dict[str, tuple[float, ...]]:
        """What is estimated: the mean at each SNR, and the leaderboard's mean over all."""
        each: dict[str, tuple[float, ...]] = {f"{snr_db:g} dB": (snr_db,) for snr_db in self.snrs}
        return each | {"all SNRs": self.snrs} if len(self.snrs) > 1 else each

    def setting(self, seed: int) -> dict[str, Any]:
        model = _CHANNELS[self.channel] | {"pilot_overhead": 0.0}
        return {"channel": self.channel, "channel_model": model, "seed": seed, "qam": 4, "embedders": {"minilm": ""}}


EXPERIMENTS = [
    *(Experiment(packets, runs=1000) for packets in (4, 8, 12, 16, 32, 64)),
    Experiment(8, snrs=(5.0,)),
    Experiment(8, snrs=(0.0, 10.0)),
    Experiment(8, snrs=(0.0, 3.0, 6.0, 9.0, 12.0)),
    Experiment(8, channel="rayleigh,rx=2"),
    Experiment(8, channel="rician,k=10"),
]


def simulate(experiment: Experiment, truths: Sequence[Truth]) -> pd.DataFrame:
    """A row for each truth and each mean.

    For the `pooled` and the `plain` estimate, it has the share of seeds whose interval `covers` the truth, the mean
    half-`width`, and the half-width that was `needed`: the one that 95% of the errors lie within.
    """
    drawn = np.array([_estimates(experiment, truths, seed) for seed in range(FIRST_SEED, FIRST_SEED + experiment.runs)])
    errors, widths = np.abs(drawn[..., 0] - _true_means(experiment, truths)[:, None]), drawn[..., 1]
    found = {
        "covers": (errors <= widths + _TOLERANCE).mean(axis=0),
        "width": widths.mean(axis=0),
        "needed": np.quantile(errors, 0.95, axis=0),
    }
    rows = []
    for number, truth in enumerate(truths):
        for place, mean in enumerate(experiment.means):
            row = {"sweep": experiment.sweep, "packets": experiment.packets, "kind": truth.kind, "truth": truth.name}
            numbers = {
                f"{estimator}_{name}": values[number, side, place]
                for side, estimator in enumerate(("pooled", "plain"))
                for name, values in found.items()
            }
            rows.append({**row, "mean": mean, **numbers})
    return pd.DataFrame(rows)


def _true_means(experiment: Experiment, truths: Sequence[Truth]) -> np.ndarray:
    """[truths, means]. A grid point stands for the SNRs from it to the next."""
    law = fade_law(experiment.setting(0))
    assert law is not None
    chances = {s: np.diff(law.power.cdf(10 ** ((GRID_DB[1:] - s) / 10)), prepend=0, append=1) for s in experiment.snrs}
    weights = [np.mean([chances[snr_db] for snr_db in snrs], axis=0) for snrs in experiment.means.values()]
    return np.array([truth.mean_curve for truth in truths]) @ np.array(weights).T


def _estimates(experiment: Experiment, truths: Sequence[Truth], seed: int) -> np.ndarray:
    """[truths, pooled and plain, means, mean and half-width] of one run."""
    setting, packets, means = experiment.setting(seed), np.arange(experiment.packets), list(experiment.means.values())
    law, design = fade_law(setting), Design(setting, figures({"setting": setting}))
    assert law is not None
    fades_db = 10 * np.log10(law.power.ppf([law.quantile(packet) for packet in packets.tolist()]))
    instants = np.array(experiment.snrs)[:, None] + fades_db
    lines = pd.DataFrame({"instant_snr_db": instants.ravel(), "packet": np.tile(packets, len(experiment.snrs))})
    pool, targets = design.pool(lines, means)
    places = np.maximum(np.searchsorted(GRID_DB, instants) - 1, 0)
    generator, found = np.random.default_rng([seed, experiment.packets]), []
    for truth in truths:
        shared, own = generator.standard_normal(experiment.packets), generator.standard_normal(instants.shape)
        luck = special.ndtr(np.sqrt(CORRELATION) * shared + np.sqrt(1 - CORRELATION) * own)
        picked = places, (luck * truth.outcomes.shape[1]).astype(int)
        values, scale = truth.outcomes[picked], design.scale(truth.figure)
        reference = None if truth.reference is None else truth.reference[picked].ravel()
        pooled = pool.estimates(targets, scale, values.ravel(), reference)
        if reference is not None:
            values, scale = values - reference.reshape(values.shape), difference_scale(scale)
        by_packet = (values[[experiment.snrs.index(snr_db) for snr_db in snrs]].mean(axis=0) for snrs in means)
        plain = [design.plain(each, packets, snrs, scale) for each, snrs in zip(by_packet, means, strict=True)]
        found.append([_numbers(pooled), _numbers(plain)])
    return np.array(found)


def _numbers(estimates: Sequence[Estimate]) -> list[tuple[float, float | None]]:
    return [(estimate.mean, estimate.ci95) for estimate in estimates]


def excess_width(cells: pd.DataFrame, estimator: str = "pooled") -> float:
    """The mean of half-width over needed half-width. Both count as at least 0.0005, which prints as 0.000."""
    width, needed = (cells[f"{estimator}_{name}"].clip(lower=0.0005) for name in ("width", "needed"))
    return float((width / needed).mean())


def tables() -> dict[str, str]:
    cells = pd.read_csv(FILE)
    default = cells[cells["sweep"] == Experiment(8).sweep]
    counts = sorted(default["packets"].unique())

    def by_count(name: str, some: pd.DataFrame, estimator: str = "pooled") -> list[str]:
        return [name, *(_verdict(some[some["packets"] == count], estimator) for count in counts)]

    kinds = [by_count(str(kind), some) for kind, some in default.groupby("kind", sort=False)]
    totals = [by_count("**all**", default), by_count("all, with plain means", default, "plain")]
    others = cells.drop(default.index).groupby("sweep", sort=False)
    sharper = [
        [name.removeprefix("europarl: ").removesuffix(", sim_minilm"), count, *_sharpening(default, name, count)]
        for name in (f"europarl: {scheme}, sim_minilm" for scheme in ("proposed", "adaptive", "rx-only minus proposed"))
        for count in (4, 32)
    ]
    return {
        "coverage": table(["truths", *(f"{count} packets" for count in counts)], kinds + totals),
        "coverage-elsewhere": table(
            ["sweep of 8 packets", "pooled", "plain"],
            ([sweep, _verdict(some, "pooled"), _verdict(some, "plain")] for sweep, some in others),
        ),
        "sharpening": table(["SIM of", "packets", *Experiment(8).means], sharper),
    }


def _verdict(cells: pd.DataFrame, estimator: str) -> str:
    covers = 100 * cells[f"{estimator}_covers"]
    return f"{covers.mean():.1f} ({covers.min():.1f}), {excess_width(cells, estimator):.2f}×"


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
