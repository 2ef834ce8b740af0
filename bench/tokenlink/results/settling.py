"""Deciding that a run has sent enough packets, for `--half-width`."""

import logging
from collections.abc import Sequence

from tokenlink.metrics.figures import figures, ranking_figure
from tokenlink.results.store import MANIFEST, RunFolder
from tokenlink.results.trials import Design, Trials

log = logging.getLogger(__name__)

# With fewer packets than this, an interval is too rough to stop on.
_FIRST_LOOK = 8


def looks(packets: int, half_width: float | None) -> list[int]:
    """The packet counts at which a run may stop, up to `packets`. Powers of two fill the fading's strata evenly."""
    counts = []
    count = _FIRST_LOOK
    while half_width is not None and count < packets:
        counts.append(count)
        count *= 2
    return [*counts, packets]


def is_settled(
    folder: RunFolder,
    labels: Sequence[str],
    packets: int,
    snrs: Sequence[float],
    half_width: float,
    rank_by: str | None = None,
) -> bool:
    """Whether the leaderboard of these schemes, on the first `packets` packets, has no wider interval.

    It reads no later packet, so a run that is resumed stops where an unbroken one would.
    """
    widest = widest_interval(folder, labels, packets, snrs, rank_by)
    settled = packets >= _FIRST_LOOK and widest is not None and widest <= half_width
    if widest is not None:
        verdict = "settled" if settled else f"not settled to ±{half_width:g}"
        log.info("%s: at %d packets, the leaderboard's widest interval is ±%.3g", verdict, packets, widest)
    return settled


def widest_interval(
    folder: RunFolder, labels: Sequence[str], packets: int, snrs: Sequence[float], rank_by: str | None
) -> float | None:
    """Among the schemes' scores and their differences from the reference. None if no score has an interval."""
    held, scores = folder.read_json(MANIFEST) or {}, folder.scores()
    measured = figures(held)
    design, metric = Design(held["setting"], measured), ranking_figure(measured, rank_by).name
    trials = {}
    for label in labels:
        poolable = held["schemes"][label].get("poolable", False)
        trials[label] = Trials(scores[scores["scheme"] == label], design, poolable).within(snrs, packets)
    # The order of a folder's schemes decides its reference, whatever order this command names them in.
    reference = (
        "proposed" if "proposed" in labels else next((label for label in held["schemes"] if label in labels), "")
    )
    gaps = [trials[label].minus(trials[reference]) for label in labels if label != reference]
    means = [own.mean(metric, snrs) for own in (*trials.values(), *gaps)]
    return max((mean.best.ci95 for mean in means if mean and mean.best.ci95 is not None), default=None)
