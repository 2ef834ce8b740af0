"""The trials of a run, dealt to its processes."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any, cast

import numpy as np
import torch
from lightning import LightningDataModule
from torch.utils.data import DataLoader, DistributedSampler

from tokenlink.cluster.ranks import Ranks
from tokenlink.config.benchmark import Benchmark, find_benchmark
from tokenlink.config.run import RunConfig
from tokenlink.link.link import Link
from tokenlink.link.signals import Trial
from tokenlink.modalities.base import Modality
from tokenlink.modalities.registry import open_modality
from tokenlink.sweep.carrier import Carrier
from tokenlink.sweep.setup import open_data, open_link, with_length_of
from tokenlink_data.datamodules import CorpusDataModule
from tokenlink_data.errors import InputError
from tokenlink_data.frozen.corpus import FrozenCorpus
from tokenlink_data.frozen.items import FrozenItemCorpus
from tokenlink_data.frozen.recipe import FrozenText
from tokenlink_data.items import ItemDataModule
from tokenlink_data.packets import Packet


def trials_of(config: RunConfig, packets: Iterable[Packet], snrs: Iterable[float]) -> list[Trial]:
    """Each packet at each SNR, packet after packet."""
    return [Trial(packet, snr_db, config.channel, config.seed) for packet, snr_db in product(packets, snrs)]


@dataclass(frozen=True)
class Work:
    """`pending[i, j]` says whether packet `first + i` is still to be sent at the config's j-th SNR."""

    first: int
    pending: np.ndarray


class TrialDataModule(LightningDataModule):
    """Every packet at every SNR, for `Trainer.predict` with a scheme from `load_scheme`.

    Args:
        corpus: A corpus's name, or a CorpusDataModule, whose items, packet length, seed and tokeniser then hold.
        config: A YAML file of a run's config.
        settings: Any other keys of a run's config. They override the file.

    A packet goes to one process with all its SNRs, so that they share its masking order. Every process gets the same
    number of batches, some perhaps empty: none is padded with a repeat, and none leaves the others waiting.
    """

    def __init__(
        self,
        corpus: str | CorpusDataModule | None = None,
        config: str | Path | RunConfig | None = None,
        **settings: Any,
    ) -> None:
        super().__init__()
        if isinstance(corpus, CorpusDataModule):
            settings = _settings_on(corpus, settings)
        elif corpus is not None:
            settings["corpus"] = corpus
        config = config if isinstance(config, RunConfig) else RunConfig.resolve(config, settings)
        self.modality = cast(Modality, corpus.modality) if isinstance(corpus, ItemDataModule) else open_modality(config)
        if not isinstance(corpus, CorpusDataModule):
            corpus = open_data(config, self.modality)
        elif corpus.vocabulary.fingerprint != self.modality.vocabulary.fingerprint:
            raise InputError(f"the corpus is not cut into the tokens of {config.model}; give the model that it is for")
        self.benchmark = find_benchmark(config.benchmark) if config.benchmark else None
        if self.benchmark:
            corpus = _as_frozen(corpus, self.benchmark, config.split)
        self.config = config = with_length_of(corpus, config)
        self.corpus: CorpusDataModule = corpus
        self.packets: Sequence[Packet] = corpus.packets(config.split, config.packets)
        self._work = Work(0, np.ones((len(self.packets), len(config.snr)), dtype=bool))

    @cached_property
    def link(self) -> Link:
        """What both ends agree on, for `load_scheme`. It is on the CPU, and has loaded no weights."""
        return open_link(self.config, self.modality, self.corpus, torch.device("cpu"))

    def setup(self, stage: str) -> None:
        assert self.trainer is not None
        if not isinstance(self.trainer.lightning_module, Carrier):
            raise InputError("give predict what tokenlink.load_scheme returns, which keeps a scheme's two ends apart")

    def predict_dataloader(self) -> DataLoader:
        """Its items are lists of trials. Only a Trainer can ask for it."""
        if self.trainer is None:
            raise InputError("trials are dealt to a Trainer's processes; give predict this module as datamodule=")
        carrier: Any = self.trainer.lightning_module
        ranks = self.trainer.world_size
        # A rank on which the scheme could not be prepared must still count the same batches.
        stride = Ranks(self.trainer).from_first(carrier.batch_size(self.config)) * ranks
        rows = np.flatnonzero(self._work.pending.any(axis=1))
        # Neighbouring packets fade unalike, so a run of them is an even load. Taking every other one would not be.
        dealt = (np.array_split(rows[start : start + stride], ranks) for start in range(0, len(rows), stride))
        shares: Any = [share for hands in dealt for share in hands]
        sampler: DistributedSampler = DistributedSampler(shares, ranks, self.trainer.global_rank, shuffle=False)
        return DataLoader(shares, batch_size=None, sampler=sampler, collate_fn=self._trials)  # type: ignore[arg-type]

    def _trials(self, rows: np.ndarray) -> list[Trial]:
        config = self.config
        trials = []
        for row in rows.tolist():
            packet = self.packets[self._work.first + row]
            wanted = (snr_db for snr_db, due in zip(config.snr, self._work.pending[row], strict=True) if due)
            trials += trials_of(config, [packet], wanted)
        return trials


def narrowed(trials: TrialDataModule, work: Work) -> TrialDataModule:
    """The same module, which from now on deals only this `work`."""
    trials._work = work
    return trials


def first_trial(trials: TrialDataModule) -> Trial:
    """The one on which a user's scheme is tried before it runs."""
    return trials_of(trials.config, trials.packets[:1], [min(trials.config.snr)])[0]


def _as_frozen(corpus: CorpusDataModule, benchmark: Benchmark, split: str) -> CorpusDataModule:
    if isinstance(benchmark.text, FrozenText):
        return FrozenCorpus(corpus, benchmark.text, split)
    assert isinstance(corpus, ItemDataModule)  # the benchmark has frozen --corpus
    return FrozenItemCorpus(corpus, benchmark.text, split)


def _settings_on(corpus: CorpusDataModule, settings: dict[str, Any]) -> dict[str, Any]:
    own = asdict(corpus.source) | {"packet_length": corpus.packet_length, "seed": corpus.seed}
    for key in own.keys() & settings.keys():
        if settings[key] != own[key]:
            raise InputError(f"the corpus has {key}={own[key]!r}, not {settings[key]!r}; set it there alone")
    if isinstance(corpus, ItemDataModule):
        return settings | own | {"modality": type(corpus.modality)}
    return {"model": corpus.vocabulary.tokenizer.name_or_path} | settings | own
