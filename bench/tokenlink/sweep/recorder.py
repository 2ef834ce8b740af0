"""Scoring each batch and writing it down as it finishes."""

import signal
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from lightning import Callback, LightningModule, Trainer

from tokenlink.cluster.ranks import Ranks
from tokenlink.link.signals import Outcome
from tokenlink.link.stopwatch import Stopwatches
from tokenlink.metrics.scoring import Scorer
from tokenlink.results.store import PACKETS, TIMING, RunFolder
from tokenlink.sweep.carrier import Carrier
from tokenlink.sweep.failures import Failure, Failures
from tokenlink.sweep.previewing import Previews
from tokenlink.sweep.progress import ProgressBar
from tokenlink.tracking.live import LiveProgress

Line = dict[str, Any]


@dataclass(frozen=True)
class _Share:
    """One rank's part of a batch."""

    lines: list[Line]
    previews: dict[str, bytes]
    timing: list[Line]
    failure: Failure | None


class Recorder(Callback):
    """Every rank scores its own trials, and the first rank writes them all.

    With one writer, a rank that outlives a killed run can do the folder no harm.
    Set the attributes before a Carrier is run.
    """

    folder: RunFolder
    scorer: Scorer
    bar: ProgressBar
    failures: Failures
    live: LiveProgress | None = None

    def on_predict_start(self, *_: Any) -> None:
        # Lightning notes a SIGTERM for its training loop to act on, so that prediction would ignore it.
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, signal.SIG_DFL)

    def on_predict_batch_start(self, *_: Any) -> None:
        self._started = time.perf_counter()

    def on_predict_batch_end(self, trainer: Trainer, module: LightningModule, outcomes: list[Outcome], *_: Any) -> None:
        if not isinstance(module, Carrier) or module.label in self.failures:
            return
        seconds = time.perf_counter() - self._started
        lines, previews = lines_of(module.label, outcomes, self.scorer)
        timing = _timing(module.label, outcomes, seconds, module.watches)
        own = _Share(lines, previews, timing, module.failure.portable() if module.failure else None)
        shares = Ranks(trainer).from_all(own)
        if trainer.is_global_zero:
            self._write(module.label, shares)
        if failure := module.failure or next((share.failure for share in shares if share.failure), None):
            module.failure = failure
            self.failures.add(failure)

    def _write(self, label: str, shares: list[_Share]) -> None:
        lines = sorted((line for share in shares for line in share.lines), key=lambda line: line["packet"])
        for share in shares:  # first, so that no line names a file that is missing
            self.folder.add_previews(share.previews)
        self.folder.append(PACKETS, lines)
        self.folder.append(TIMING, (line for share in shares for line in share.timing))
        self.bar.advance(len(lines), label)
        if self.live:
            self.live.add(lines)


def lines_of(label: str, outcomes: Sequence[Outcome], scorer: Scorer) -> tuple[list[Line], dict[str, bytes]]:
    """Their lines as a folder stores them, and the previews that those name."""
    previews = Previews(scorer.link)
    lines = scorer.rows(label, outcomes)
    return [line | previews.fields(outcome) for line, outcome in zip(lines, outcomes, strict=True)], previews.files


def _timing(label: str, outcomes: list[Outcome], seconds: float, watches: Stopwatches) -> list[Line]:
    """A batch mixes SNRs, so each end's time is shared out by its model passes, and the rest by trials."""
    sending = _by_snr(watches.transmitter.seconds, outcomes, lambda outcome: outcome.transmission.lm_passes)
    receiving = _by_snr(watches.receiver.seconds, outcomes, lambda outcome: outcome.reception.lm_passes)
    rest = _by_snr(seconds - watches.transmitter.seconds - watches.receiver.seconds, outcomes, lambda _: None)
    return [
        {
            "scheme": label,
            "snr_db": snr_db,
            "seconds": round(sending[snr_db] + receiving[snr_db] + rest[snr_db], 6),
            "transmitter_seconds": round(sending[snr_db], 6),
            "receiver_seconds": round(receiving[snr_db], 6),
        }
        for snr_db in rest
    ]


def _by_snr(seconds: float, outcomes: list[Outcome], passes: Callable[[Outcome], float | None]) -> dict[float, float]:
    weights: dict[float, float] = defaultdict(float)
    for outcome in outcomes:
        weights[outcome.snr_db] += (passes(outcome) or 0) + 1
    return {snr_db: seconds * weight / sum(weights.values()) for snr_db, weight in weights.items()}
