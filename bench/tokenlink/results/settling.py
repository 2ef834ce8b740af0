"""Deciding that a run has sent enough packets, for `--half-width`."""

import logging
from collections.abc import Sequence

from tokenlink.metrics.figures import figures, ranking_figure
from tokenlink.results.allowance import side_bit_allowance
from tokenlink.results.leaderboard import default_reference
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
    held = folder.read_json(MANIFEST) or {}
    scores = folder.scores()
    measured = figures(held)
    design = Design(held["setting"], measured)
    metric = ranking_figure(measured, rank_by).name
    # The order of a folder's schemes decides its reference, whatever order this command names them in.
    trials = {
        label: Trials(scores[scores["scheme"] == label], design, scheme["poolable"]).within(snrs, packets)
        for label, scheme in held["schemes"].items()
        if label in labels
    }
    means = {label: mean for label, own in trials.items() if (mean := own.mean(metric, snrs))}
    allowance = side_bit_allowance(held["setting"]["packet_length"])
    fair = [label for label in means if trials[label].lines["side_bits"].max() <= allowance]
    if not (ranked := fair or list(means)):
        return None
    pooled = all(means[label].pooled for label in ranked)
    reference = default_reference(ranked)
    estimates = [mean.best if pooled else mean.plain for mean in means.values()]
    gaps = (trials[label].minus(trials[reference]).mean(metric, snrs) for label in means if label != reference)
    estimates += [gap.best for gap in gaps if gap]
    return max((estimate.ci95 for estimate in estimates if estimate.ci95 is not None), default=None)
