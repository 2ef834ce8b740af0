"""Sending chosen trials of a stored scheme again."""

from collections.abc import Mapping
from contextlib import closing
from typing import Any

import numpy as np
import pandas as pd

from tokenlink.cluster.accelerator import computing
from tokenlink.cluster.devices import interruptible
from tokenlink.cluster.hardware import describe_hardware
from tokenlink.results import manifest
from tokenlink.results.store import MANIFEST
from tokenlink.results.summary import versions
from tokenlink.sweep.run import Sweep


class Rerun(Sweep):
    """A sweep of one scheme on one process, in an empty folder. Call `prepare`, and then `send`."""

    @computing()
    def prepare(self, stored: Mapping[str, Any]) -> dict[str, Any]:
        """Set the scheme up as a folder that holds the `stored` description would, and describe it as it is here."""
        (label,) = self._lineup.variants
        self._empty = manifest.check_setting(self.folder, self._setting)
        self.folder.write_json(MANIFEST, self._empty | {"schemes": {label: stored}})
        described = self._describe()[label]
        for failure in self._lineup.failures.values():
            self.failures.add(failure)
        self.failures.exit_if_any()
        return described

    @computing()
    def send(self, chosen: np.ndarray) -> tuple[dict[str, Any], pd.DataFrame]:
        """A summary's keys that say how the `chosen` trials ([packets, SNRs] booleans) were sent, and their scores."""
        (label,) = self._lineup.variants
        scorer = self._scorer(self._measuring.plan(self._link.modality, self.folder, self._empty))
        with closing(self._link.models.networks), interruptible():
            self._dispatcher(scorer).send_only(label, chosen)
        self.failures.exit_if_any()
        facts = {
            **self._measuring.described(self._empty),
            "model_revisions": self._link.models.revisions | scorer.revisions,
            "hardware": describe_hardware(self._link.device),
            "versions": versions(),
        }
        return facts, self.folder.scores()
