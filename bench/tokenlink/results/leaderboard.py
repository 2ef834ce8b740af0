"""Ranking schemes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from tokenlink.config.run import DEFAULT_TARGET_SIM
from tokenlink.metrics.intervals import Estimate
from tokenlink.options import unknown
from tokenlink.results.merged import Results
from tokenlink.results.summary import figure_names


@dataclass(frozen=True)
class SnrNeeded:
    """A curve reaches a target "at" this SNR, or somewhere "below" the lowest or "above" the highest that was run."""

    snr_db: float
    side: Literal["at", "below", "above"]


@dataclass(frozen=True)
class Standing:
    """A scheme's line. `score`, `difference` and `means` are over the trials that every scheme has run.

    If there are none, nothing is ranked, and each scheme shows its own trials.
    """

    rank: int | None
    scheme: str
    transmitter_knows_channel: bool
    score: Estimate | None
    difference: Estimate | None
    snr_needed: SnrNeeded | None
    seconds_per_packet: float
    means: dict[str, float | None]


@dataclass(frozen=True)
class Leaderboard:
    """`standings`, best first, by the mean of `metric` over `snrs`. Differences are from `reference`."""

    metric: str
    snrs: list[float]
    reference: str
    target_sim: float
    standings: list[Standing]


def snr_needed(snrs: Sequence[float], sims: Sequence[float], target: float) -> SnrNeeded:
    """Where the curve, joined by straight lines, rises to `target` for good. It is never extrapolated."""
    short = [number for number, sim in enumerate(sims) if sim < target]
    if not short:
        return SnrNeeded(snrs[0], "below")
    if (last := short[-1]) == len(sims) - 1:
        return SnrNeeded(snrs[-1], "above")
    share = (target - sims[last]) / (sims[last + 1] - sims[last])
    return SnrNeeded(snrs[last] + share * (snrs[last + 1] - snrs[last]), "at")


def leaderboard(results: Results, reference: str | None = None, target_sim: float = DEFAULT_TARGET_SIM) -> Leaderboard:
    """By default the `reference` is `proposed`, or else the first scheme."""
    labels = list(results.schemes)
    reference = reference or ("proposed" if "proposed" in labels else labels[0])
    if reference not in labels:
        raise unknown("reference scheme", reference, labels)
    metric = results.metric
    # Every shared SNR must have the same packets, or the mean over SNRs would weigh them unevenly.
    shared = results.table(metric)
    if len(shared):
        shared = shared.unstack("snr_db").dropna().stack("snr_db").swaplevel().sort_index()
    snrs = sorted(set(shared.index.get_level_values("snr_db")))

    def standing(label: str, rank: int | None) -> Standing:
        lines = results.scores[results.scores["scheme"] == label].set_index(["snr_db", "packet"])
        lines = lines.loc[shared.index] if snrs else lines
        curve = results.rows[results.rows["scheme"] == label].sort_values("snr_db")
        timed = curve[curve["snr_db"].isin(snrs)] if snrs else curve
        means = lines[figure_names(results.scores)].mean()
        return Standing(
            rank=rank,
            scheme=label,
            transmitter_knows_channel=results.schemes[label]["transmitter_knows_channel"],
            score=results.estimate(lines[metric]),
            difference=results.estimate(shared[label] - shared[reference]) if snrs and label != reference else None,
            snr_needed=snr_needed(curve["snr_db"].tolist(), curve[metric].tolist(), target_sim)
            if results.sims
            else None,
            seconds_per_packet=float((timed["seconds"] / timed["packets"]).mean()),
            means={name: None if math.isnan(mean) else float(mean) for name, mean in means.items()},
        )

    ranks = shared.mean().rank(method="min", ascending=not results.sims) if snrs else pd.Series(dtype=float)
    standings = [standing(label, int(ranks[label]) if snrs else None) for label in labels]
    return Leaderboard(metric, snrs, reference, target_sim, sorted(standings, key=lambda line: line.rank or 0))
