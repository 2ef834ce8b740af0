"""Deciding that a run has sent enough packets, for `--half-width`."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from tokenlink.metrics.figures import figures, ranking_figure
from tokenlink.results.allowance import side_bit_excess
from tokenlink.results.leaderboard import default_reference
from tokenlink.results.sample import Sample, common_sample, reach_of
from tokenlink.results.store import MANIFEST, RunFolder
from tokenlink.results.trials import Design, Trials
from tokenlink.stats.intervals import Estimate
from tokenlink.stats.stopping import FIRST_LOOK, narrow_enough

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Settling:
    """A run into `folder` at `snrs`, which may send packets of these `lengths`, in tokens."""

    folder: RunFolder
    snrs: Sequence[float]
    lengths: Sequence[int]
    half_width: float
    rank_by: str | None = None

    def ranked_packets(self) -> int:
        """On which the leaderboard ranks the schemes that earlier runs finished.

        A run that is cut off writes no summary, so this is the same when it is resumed.
        """
        summary = self.folder.last_summary()
        reaches: dict[str, dict[float, int]] = {}
        for row in summary.get("results", []):
            if row["scheme"] not in summary.get("unfinished", {}):
                reaches.setdefault(row["scheme"], {})[row["snr_db"]] = row["packets"]
        fair = self._fair(self._trials(len(self.lengths)))
        sample = common_sample([reaches[label] for label in fair if label in reaches] or list(reaches.values()))
        return sample.packets if sample else 0

    def is_settled(self, labels: Sequence[str], packets: int) -> bool:
        """Whether these schemes have no wider interval on the leaderboard of the first `packets` packets.

        It reads no later packet, so a run that is resumed stops where an unbroken one would.
        """
        sample = Sample(tuple(self.snrs), packets)
        every = self._trials(packets)
        complete = {label: own for label, own in every.items() if not sample.shortfall(reach_of(own.lines))}
        estimates = self._estimates(labels, complete, packets)
        settled = bool(estimates) and narrow_enough(estimates, self.half_width)
        verdict = "settled" if settled else f"not settled to ±{self.half_width:g}"
        scored = min((estimate.packets for estimate in estimates), default=0)
        if scored < min(packets, FIRST_LOOK):
            log.info("%s: only %d of %d packets have a value of the measure that ranks", verdict, scored, packets)
        elif widths := [estimate.ci95 for estimate in estimates if estimate.ci95 is not None]:
            log.info("%s: at %d packets, the leaderboard's widest interval is ±%.3g", verdict, packets, max(widths))
        if settled and (behind := [label for label in every if label not in complete and label not in labels]):
            log.warning("some of these trials are missing for %s; run that too, to rank all on them", ", ".join(behind))
        return settled

    def _estimates(self, labels: Sequence[str], complete: dict[str, Trials], packets: int) -> list[Estimate]:
        """The scores of these schemes, and the differences from the reference in which one of them takes part.

        Every scheme that is `complete` up to `packets` counts, since another may be the reference, or not poolable.
        """
        metric = ranking_figure(figures(self.folder.read_json(MANIFEST) or {}), self.rank_by).name
        trials = {label: own.within(self.snrs, packets) for label, own in complete.items()}
        means = {label: mean for label, own in trials.items() if (mean := own.mean(metric))}
        if not means:
            return []
        ranked = [label for label in self._fair(complete) if label in means]
        pooled = all(means[label].pooled for label in ranked)
        reference = default_reference(ranked or list(means))
        estimates = [mean.best if pooled else mean.plain for label, mean in means.items() if label in labels]
        paired = [label for label in means if label != reference and (label in labels or reference in labels)]
        gaps = (trials[label].minus(trials[reference]).mean(metric) for label in paired)
        return estimates + [gap.best for gap in gaps if gap]

    def _trials(self, packets: int) -> dict[str, Trials]:
        """Each scheme's first `packets` packets at any SNR, in the folder's order, which decides its reference."""
        held = self.folder.read_json(MANIFEST) or {}
        scores = self.folder.scores()
        return Design(held["setting"], figures(held)).trials(scores[scores["packet"] < packets], held["schemes"])

    def _fair(self, trials: dict[str, Trials]) -> list[str]:
        """The schemes whose side bits allow them a rank."""
        return [
            label
            for label, own in trials.items()
            if not side_bit_excess(own.lines.get("side_bits", ()), [self.lengths[n] for n in own.lines["packet"]])
        ]
