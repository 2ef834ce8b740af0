"""Sending the trials that a folder lacks, scheme by scheme."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from lightning import Trainer

from tokenlink.cluster.ranks import Ranks
from tokenlink.config.run import RunConfig
from tokenlink.link.link import Link
from tokenlink.results.settling import Settling
from tokenlink.stats.stopping import looks
from tokenlink.sweep.carrier import Carrier
from tokenlink.sweep.lineup import Lineup
from tokenlink.sweep.progress import ProgressBar
from tokenlink.sweep.recorder import Recorder
from tokenlink.sweep.trial_data import TrialDataModule, Work, narrowed

log = logging.getLogger(__name__)

# All schemes finish this many packets before the next are begun, while their sent text's embeddings are remembered.
_ROUND_PACKETS = 512

Pending = dict[str, np.ndarray]
"""By scheme, [packets, SNRs] booleans that are true where a trial is still to be sent."""


@dataclass(frozen=True)
class Dispatch:
    """Every rank runs it. The `recorder`, a callback of the `trainer`, knows the folder and the failures."""

    config: RunConfig
    trainer: Trainer
    recorder: Recorder
    lineup: Lineup
    link: Link
    trials: TrialDataModule

    def run(self) -> int:
        """Returns the number of packets that each scheme was to send: all, or those that settled the leaderboard."""
        ranks = Ranks(self.trainer)
        scores = self.recorder.folder.scores() if ranks.is_first else None
        pending = ranks.from_first({} if scores is None else self._pending(scores))
        total = sum(table.size for table in pending.values())
        done = total - sum(int(table.sum()) for table in pending.values())
        if done and ranks.is_first:
            log.info("%d of %d results are in %s already", done, total, self.recorder.folder.path)
        if self.recorder.live and scores is not None:
            self.recorder.live.begin(total, done, scores)
        settling = self._settling() if ranks.is_first else None
        ranked = ranks.from_first(settling.ranked_packets() if settling else 0)
        sent = 0
        with ProgressBar(total, done, shown=ranks.is_first) as bar:
            self.recorder.bar = bar
            for count in looks(len(self.trials.packets), self.config.half_width, ranked):
                self._send_range(pending, sent, count)
                sent = count
                if ranks.from_first(self._is_settled(settling, count)):
                    break
        return sent

    def send_only(self, label: str, chosen: np.ndarray) -> None:
        """On one process, the `chosen` trials of one scheme: [packets, SNRs] booleans."""
        with ProgressBar(int(chosen.sum())) as bar:
            self.recorder.bar = bar
            self._send(label, Work(0, chosen))

    def _running(self) -> list[str]:
        return [label for label in self.lineup.variants if label not in self.recorder.failures]

    def _pending(self, scores: pd.DataFrame) -> Pending:
        packets = len(self.trials.packets)
        return {label: _pending_trials(scores, label, packets, self.config.snr) for label in self._running()}

    def _settling(self) -> Settling | None:
        config = self.config
        if config.half_width is None:
            return None
        lengths = [len(packet.ids) for packet in self.trials.packets]
        return Settling(self.recorder.folder, config.snr, lengths, config.half_width, config.rank_by)

    def _is_settled(self, settling: Settling | None, count: int) -> bool:
        running = self._running()
        return settling is not None and bool(running) and settling.is_settled(running, count)

    def _send_range(self, pending: Pending, start: int, stop: int) -> None:
        for first in range(start, stop, _ROUND_PACKETS):
            last = min(first + _ROUND_PACKETS, stop)
            for label in self._running():
                work = Work(first, pending[label][first:last])
                if work.pending.any():
                    self._send(label, work)

    def _send(self, label: str, work: Work) -> None:
        self.recorder.bar.advance(0, label)
        with Carrier(label).holding(self.lineup, self.link) as carrier:
            self.trainer.predict(carrier, datamodule=narrowed(self.trials, work), return_predictions=False)


def _pending_trials(scores: pd.DataFrame, label: str, packets: int, snrs: Sequence[float]) -> np.ndarray:
    """[packets, SNRs] booleans: true where `scores` holds no line for the scheme."""
    pending = np.ones((packets, len(snrs)), dtype=bool)
    own = scores[(scores["scheme"] == label) & (scores["packet"] < packets)]
    for column, snr_db in enumerate(snrs):
        pending[own.loc[own["snr_db"] == snr_db, "packet"], column] = False
    return pending
