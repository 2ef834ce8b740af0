"""What arrived in a folder's trials, exactly: from a line where that holds it, and else by sending the trial again."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import torch
from lightning import Trainer

from tokenlink.config.run import RunConfig
from tokenlink.link.link import Link
from tokenlink.link.signals import Outcome
from tokenlink.sweep.carrier import Carrier
from tokenlink.sweep.lineup import Lineup
from tokenlink.sweep.trial_data import trials_of
from tokenlink_data.packets import Packet


@dataclass(frozen=True)
class Arrivals:
    """For the first rank of a run. `packets_of(n)` gives the corpus's first n packets."""

    config: RunConfig
    trainer: Trainer
    lineup: Lineup
    link: Link
    packets_of: Callable[[int], Sequence[Packet]]

    def restored(self, line: dict[str, Any], packet: Packet) -> Any:
        """The item that arrived, if the `line` holds it."""
        return self.link.modality.restore(line["received"], len(packet.ids))

    def can_send(self, label: str) -> bool:
        return label in self.lineup.variants and label not in self.lineup.failures

    def sent_again(
        self, label: str, trials: Sequence[tuple[int, float]], packets: Sequence[Packet]
    ) -> Iterator[list[Outcome]]:
        """In batches, the outcomes of `trials`, each the number of one of the `packets` and an SNR, on their own draws.

        The Trainer is not asked to predict, since it would start the run's other processes.
        """
        with Carrier(label).holding(self.lineup, self.link) as carrier:
            carrier.trainer = self.trainer
            carrier.setup("predict")
            carrier.on_predict_start()
            step = carrier.batch_size(self.config) * len(self.config.snr)
            for first in range(0, len(trials), step):
                batch = []
                for number, snr_db in trials[first : first + step]:
                    batch += trials_of(self.config, [packets[number]], [snr_db])
                with torch.inference_mode():
                    outcomes = carrier.predict_step(batch)
                if carrier.failure:
                    raise carrier.failure.exception()
                yield outcomes
            carrier.on_predict_end()
