"""Training batches as a function of the step, which makes resuming exact."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import torch
from lightning import LightningDataModule, Trainer
from torch.utils.data import DataLoader, Sampler

from tokenlink.config.training import TrainConfig
from tokenlink_data.datamodules import CorpusDataModule
from tokenlink_data.errors import InputError


@lru_cache(maxsize=2)
def _shuffled(size: int, seed: int, sweep: int) -> np.ndarray:
    return np.random.default_rng([seed, sweep]).permutation(size)


class StepSampler(Sampler[list[int]]):
    """This rank's batches up to the next validation. Every window is seen once before any is seen twice."""

    def __init__(self, size: int, config: TrainConfig, trainer: Trainer) -> None:
        self._size, self._config, self._trainer = size, config, trainer

    def __len__(self) -> int:
        steps = min(self._config.validate_every, self._config.steps - self._trainer.global_step)
        return steps * self._trainer.accumulate_grad_batches

    def __iter__(self) -> Iterator[list[int]]:
        trainer, config = self._trainer, self._config
        first = trainer.global_step * trainer.accumulate_grad_batches
        for batch in range(first, first + len(self)):
            start = (batch * trainer.world_size + trainer.global_rank) * config.batch_size
            places = (divmod(place, self._size) for place in range(start, start + config.batch_size))
            yield [int(_shuffled(self._size, config.seed, sweep)[offset]) for sweep, offset in places]


class TrainingData(LightningDataModule):
    """A Lightning epoch is the stretch between two validations. Every rank validates on the whole, small, fixed set."""

    def __init__(self, corpus: CorpusDataModule, config: TrainConfig) -> None:
        super().__init__()
        if not (corpus.has_split("train") and corpus.has_split("validation")):
            raise InputError(
                f"{corpus.description} has no training and validation text; use --corpus europarl or wikitext"
            )
        self.corpus = corpus
        self._config = config
        self._windows = corpus.windows("train")
        packets = corpus.packets("validation", config.validation_packets)
        self._validation = [torch.tensor(packet.ids) for packet in packets if len(packet.ids) == config.packet_length]
        if not len(self._windows) or not self._validation:
            raise InputError(f"{corpus.description} is too short to train on; lower --packet-length or add text")

    def train_dataloader(self) -> DataLoader:
        assert self.trainer is not None
        return DataLoader(self._windows, batch_sampler=StepSampler(len(self._windows), self._config, self.trainer))

    def val_dataloader(self) -> DataLoader:
        return DataLoader(self._validation, batch_size=self._config.batch_size)  # type: ignore[arg-type]
