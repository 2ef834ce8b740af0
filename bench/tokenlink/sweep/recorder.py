"""Scoring each batch and writing it down as it finishes."""

import signal
import threading
import time
from collections import Counter
from typing import Any

import torch.distributed as dist
from lightning import Callback, LightningModule, Trainer

from tokenlink.metrics.scoring import Scorer
from tokenlink.results.store import PACKETS, TIMING, RunFolder
from tokenlink.schemes.signals import Outcome
from tokenlink.sweep.progress import ProgressBar
from tokenlink_data.errors import InputError


class Recorder(Callback):
    """Every rank scores its own trials, and the first rank writes them all.

    With one writer, nodes need no shared disk, and a rank that outlives a killed run can do the folder no harm.
    Set the four attributes before `Trainer.predict`.
    """

    folder: RunFolder
    scorer: Scorer
    bar: ProgressBar
    label: str

    def on_predict_start(self, *_: Any) -> None:
        # Lightning notes a SIGTERM for its training loop to act on, so that prediction would ignore it.
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, signal.SIG_DFL)

    def on_predict_batch_start(self, *_: Any) -> None:
        self._started = time.perf_counter()

    def on_predict_batch_end(
        self, trainer: Trainer, _scheme: LightningModule, outcomes: list[Outcome], *_: Any
    ) -> None:
        seconds = time.perf_counter() - self._started
        rows = [self.scorer.row(self.label, outcome) for outcome in outcomes]
        shares: list[Any] = [(rows, self._timing(rows, seconds))]
        if trainer.world_size > 1:
            own, shares = shares[0], [None] * trainer.world_size
            try:
                dist.all_gather_object(shares, own)
            except RuntimeError:
                if trainer.is_global_zero:
                    raise InputError("another process of this run has stopped; repeat the command to go on") from None
                raise SystemExit from None  # the process that failed has said why
        if trainer.is_global_zero:
            rows = sorted((row for share in shares for row in share[0]), key=lambda row: row["packet"])
            self.folder.append(PACKETS, rows)
            self.folder.append(TIMING, (line for share in shares for line in share[1]))
            self.bar.advance(len(rows), self.label)

    def _timing(self, rows: list[dict[str, Any]], seconds: float) -> list[dict[str, Any]]:
        """A batch mixes SNRs, so its time is shared out by model passes."""
        weights: Counter[float] = Counter()
        for row in rows:
            weights[row["snr_db"]] += (row["lm_passes"] or 0) + 1
        return [
            {"scheme": self.label, "snr_db": snr_db, "seconds": round(seconds * weight / weights.total(), 6)}
            for snr_db, weight in weights.items()
        ]
