"""Which trials are still to run, and which rank runs them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from lightning import LightningDataModule
from torch.utils.data import DataLoader

from tokenlink.config.run import RunConfig
from tokenlink.schemes.signals import Trial
from tokenlink_data.packets import Packet


def pending_trials(scores: pd.DataFrame, label: str, packets: int, snrs: Sequence[float]) -> np.ndarray:
    """[packets, SNRs] booleans: true where `scores` holds no line for the scheme."""
    pending = np.ones((packets, len(snrs)), dtype=bool)
    own = scores[(scores["scheme"] == label) & (scores["packet"] < packets)]
    for column, snr_db in enumerate(snrs):
        pending[own.loc[own["snr_db"] == snr_db, "packet"], column] = False
    return pending


@dataclass(frozen=True)
class Work:
    """`pending[i, j]` says whether packet `first + i` is still to be sent at the config's j-th SNR."""

    first: int
    pending: np.ndarray


class TrialData(LightningDataModule):
    """Deals packets to ranks, each with all its SNRs, so that they share its masking order.

    Only the first rank reads the folder, so `work` is taken from it. Every rank gets the same number of batches, some
    perhaps empty: none is padded with a repeat, and none leaves the others waiting at a collective.
    """

    def __init__(self, config: RunConfig, packets: Sequence[Packet], work: Work, batch_size: int) -> None:
        super().__init__()
        self._config, self._packets, self._work, self._batch_size = config, packets, work, batch_size

    def predict_dataloader(self) -> DataLoader:
        assert self.trainer is not None
        self._work = self.trainer.strategy.broadcast(self._work)
        rows = np.flatnonzero(self._work.pending.any(axis=1))
        ranks, stride = self.trainer.world_size, self._batch_size * self.trainer.world_size
        # Neighbouring packets fade unalike, so a run of them is an even load. Taking every other one would not be.
        dealt = (np.array_split(rows[start : start + stride], ranks) for start in range(0, len(rows), stride))
        shares = [hands[self.trainer.global_rank] for hands in dealt]
        return DataLoader(shares or [rows], batch_size=None, collate_fn=self._trials)  # type: ignore[arg-type]

    def _trials(self, rows: np.ndarray) -> list[Trial]:
        config, trials = self._config, []
        for row in rows.tolist():
            packet = self._packets[self._work.first + row]
            wanted = (snr_db for snr_db, due in zip(config.snr, self._work.pending[row], strict=True) if due)
            trials += [Trial(packet, snr_db, config.channel, config.seed) for snr_db in wanted]
        return trials
