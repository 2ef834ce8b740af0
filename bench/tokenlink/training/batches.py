"""Training batches as a function of the step, which makes resuming exact."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import torch
from lightning import LightningDataModule, Trainer
from torch import Tensor
from torch.utils.data import DataLoader, Sampler

from tokenlink.config.training import TrainConfig
from tokenlink.modalities.base import Modality
from tokenlink.sweep.setup import open_data, with_length_of
from tokenlink_data.datamodules import CorpusDataModule
from tokenlink_data.errors import InputError
from tokenlink_data.items import ItemDataModule, OnDemand
from tokenlink_data.pictures.datamodule import PictureDataModule
from tokenlink_data.sampling import even_batches

_ENDLESS = 2**62  # crops; no training sees one twice

#: From the number of a batch, counted over all steps and ranks, to the indices of its packets.
Order = Callable[[int], list[int]]


def window_order(size: int, config: TrainConfig) -> Order:
    """Every one of `size` windows is seen once before any is seen twice."""

    @lru_cache(maxsize=2)
    def shuffled(sweep: int) -> np.ndarray:
        return np.random.default_rng([config.seed, sweep]).permutation(size)

    def batch(number: int) -> list[int]:
        start = number * config.batch_size
        places = (divmod(place, size) for place in range(start, start + config.batch_size))
        return [int(shuffled(sweep)[offset]) for sweep, offset in places]

    return batch


def sentence_order(lengths: Sequence[int], config: TrainConfig) -> Order:
    """The same for sentences or items. Those of a batch are of one length, so that no learner meets padding."""

    @lru_cache(maxsize=2)
    def shuffled(sweep: int) -> list[list[int]]:
        return even_batches(lengths, config.batch_size, key=f"{config.seed} {sweep}")

    count = len(shuffled(0))

    def batch(number: int) -> list[int]:
        sweep, offset = divmod(number, count)
        return shuffled(sweep)[offset]

    return batch


class StepSampler(Sampler[list[int]]):
    """This rank's batches up to the next validation."""

    def __init__(self, order: Order, config: TrainConfig, trainer: Trainer) -> None:
        self._order = order
        self._config = config
        self._trainer = trainer

    def __len__(self) -> int:
        """Of the whole epoch, even one that is resumed halfway: Lightning counts what it has had already.

        An epoch is short if it is the last, or the first after a finished training was given more steps.
        """
        trainer, every = self._trainer, self._config.validate_every
        end = min(self._config.steps, (trainer.global_step // every + 1) * every)
        progress = trainer.fit_loop.epoch_loop.batch_progress
        had = 0 if progress.is_last_batch else progress.current.ready
        return had + max(0, end - trainer.global_step) * trainer.accumulate_grad_batches

    def __iter__(self) -> Iterator[list[int]]:
        trainer = self._trainer
        first = trainer.global_step * trainer.accumulate_grad_batches
        for batch in range(first, first + len(self)):
            yield self._order(batch * trainer.world_size + trainer.global_rank)


class TrainingData(LightningDataModule):
    """A Lightning epoch is the stretch between two validations. Every rank validates on the whole, small, fixed set.

    A batch holds packets' ids, or if `of_content` their content. `config` has the corpus's packet length.
    """

    def __init__(self, config: TrainConfig, modality: Modality, of_content: bool = False) -> None:
        super().__init__()
        corpus = open_data(config, modality)
        if not (corpus.has_split("train") and corpus.has_split("validation")):
            remedy = corpus.remedy if isinstance(corpus, ItemDataModule) else "use --corpus europarl or wikitext"
            raise InputError(f"{corpus.description} has no training and validation splits; {remedy}")
        self.modality = modality
        self.corpus = corpus
        self.config = config = with_length_of(corpus, config)
        self._training: Any
        self._validation: Sequence[Tensor]
        if config.crop_size and not isinstance(corpus, PictureDataModule):
            raise InputError("--crop-size is for --corpus pictures; drop it, or add that")
        if isinstance(corpus, ItemDataModule):
            self._take_items(corpus, of_content)
        elif of_content:
            raise InputError("text is no tensor, so a network cannot read its content; drop `reads_content`")
        else:
            self._take_text(corpus)

    def _take_text(self, corpus: CorpusDataModule) -> None:
        config = self.config
        packets = corpus.packets("validation", config.validation_packets)
        if config.source.has_own_lengths:
            self._training = corpus.sentences("train")
            self._order = sentence_order(self._training.lengths.tolist(), config)
        else:
            self._training = corpus.windows("train")
            self._order = window_order(len(self._training), config)
            packets = [packet for packet in packets if len(packet.ids) == config.packet_length]
        self._validation = [torch.tensor(packet.ids) for packet in packets]
        if not len(self._training) or not self._validation:
            raise InputError(f"{corpus.description} is too short to train on; lower --packet-length or add text")

    def _take_items(self, corpus: ItemDataModule, of_content: bool) -> None:
        config = self.config

        def examples(split: str) -> Sequence[Tensor]:
            if not of_content:
                return corpus.windows(split)
            items = corpus.items(split)
            return OnDemand(len(items), lambda number: torch.as_tensor(items[number]))

        held_out = examples("validation")
        self._validation = [held_out[number] for number in corpus.order("validation")[: config.validation_packets]]
        if not (config.crop_size and isinstance(corpus, PictureDataModule)):
            self._training = examples("train")
            self._order = sentence_order([example.numel() for example in self._training], config)
            return
        crops = corpus.folder.crops("train", config.crop_size, _ENDLESS, config.seed)
        tokenised = OnDemand(_ENDLESS, lambda number: torch.tensor(self.modality.tokenise(crops[number])))
        tokenised[0]  # a size that the tokeniser cannot take is refused here
        self._training = crops if of_content else tokenised
        self._order = lambda number: list(range(number * config.batch_size, (number + 1) * config.batch_size))

    def train_dataloader(self) -> DataLoader:
        assert self.trainer is not None
        return DataLoader(self._training, batch_sampler=StepSampler(self._order, self.config, self.trainer))

    def val_dataloader(self) -> DataLoader:
        batches = even_batches([example.numel() for example in self._validation], self.config.batch_size)
        return DataLoader(self._validation, batch_sampler=batches)  # type: ignore[arg-type]
