"""`tokenlink run`: send every packet at every SNR through every scheme, and keep what the folder already holds."""

import logging
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from tokenlink.channels.draws import draw_channel
from tokenlink.config.run import RunConfig
from tokenlink.config.tracking import trial_out
from tokenlink.metrics.scoring import Scorer
from tokenlink.networks import hub
from tokenlink.results import manifest, summary, upgrades
from tokenlink.results.locking import holding
from tokenlink.results.store import MANIFEST, TRACE, RunFolder
from tokenlink.sweep.batches import TrialData, Work, pending_trials, trials_of
from tokenlink.sweep.carrier import carrying
from tokenlink.sweep.devices import interruptible, make_trainer
from tokenlink.sweep.failures import Failures
from tokenlink.sweep.lineup import Lineup
from tokenlink.sweep.progress import ProgressBar
from tokenlink.sweep.ranks import Ranks
from tokenlink.sweep.recorder import Recorder
from tokenlink.sweep.setup import open_link, open_vocabulary, warn_of_lost_text
from tokenlink.sweep.summarise import Asked, summarise
from tokenlink.sweep.trace import stopping_trace
from tokenlink_data.cache import json_digest
from tokenlink_data.datamodules import open_corpus

log = logging.getLogger(__name__)

# All schemes finish this many packets before the next are begun, while their sent text's embeddings are remembered.
_ROUND_PACKETS = 512
_FLOOR_PACKETS = 32


class Sweep:
    """Checks all that it can, and loads no weights, until `run`. `classes` stand for the scheme names that they key."""

    def __init__(self, config: RunConfig, classes: Mapping[str, Any] | None = None) -> None:
        self._lineup = Lineup(config.variants(), classes)
        self._recorder = Recorder()
        self._trainer = make_trainer(config, callbacks=[self._recorder], logger=False, enable_checkpointing=False)
        self._ranks = Ranks(self._trainer)
        self.failures = Failures(shown=self._ranks.is_first)
        vocabulary = open_vocabulary(config)
        self._corpus = open_corpus(config.source, vocabulary, config.packet_length, config.seed)
        self._packets = self._corpus.packets(config.split, config.packets)
        self._link = open_link(config, vocabulary, self._corpus, self._trainer.strategy.root_device)
        self._setting = {
            **config.model_dump(
                include={"corpus", "split", "seed", "packet_length", "channel", "qam", "exact", "text_metrics"}
            ),
            "model": hub.canonical(config.model),
            "embedders": config.embedder_models(),
            "text_hash": self._corpus.fingerprint(config.split)[:16],
            "vocabulary_hash": vocabulary.fingerprint,
        }
        name = f"{config.corpus}-{json_digest(self._setting)[:8]}"
        self.folder = RunFolder(trial_out(config.out) or Path("runs") / name)
        # Another node may not see the folder. There the manifest refuses what cannot be continued.
        if self._trainer.num_nodes == 1 and (held := self.folder.read_json(MANIFEST)):
            variants = [upgrades.continued(variant, held["schemes"]) for variant in config.variants()]
            if variants != config.variants():
                self._lineup = Lineup(variants, classes)
        paths = {"out": self.folder.path, "path": config.path, "counts_path": config.counts_path}
        self.config = config.model_copy(
            update={key: str(Path(path).expanduser().absolute()) for key, path in paths.items() if path}
        )

    def run(self, then: Callable[[RunFolder], None]) -> bool:
        """Whether this is the first rank, which alone writes, and calls `then` while it still holds the folder.

        A scheme that fails is noted in `failures`, and the others go on.
        """
        first = self._ranks.is_first
        config = self.config
        link = self._link
        with ExitStack() as stack:
            stack.callback(link.models.networks.close)
            if first:
                stack.enter_context(holding(self.folder.path))
                held = manifest.check_setting(self.folder, self._setting)
                self._warn()
            (trial,) = trials_of(config, self._packets[:1], [min(config.snr)])
            schemes = self._lineup.describe(link, trial)
            self._scorer = Scorer(link.vocabulary, config.embedder_models(), config.text_metrics, link.device)
            if first:
                self._admit(held, schemes)
            with interruptible():
                self._ranks.join()
                self._share_failures()
                self._predict()
            if first and next(self.folder.lines(), None):
                self._summarise()
                then(self.folder)
        return first

    def _admit(self, held: dict[str, Any], schemes: dict[str, Any]) -> None:
        """Make the folder ready for this command's results. Every refusal comes before anything is changed."""
        # Too little is known of a scheme that crashed to say whether it has changed.
        crashed = self._lineup.failures.keys() & self.folder.stored_schemes() if self._lineup.failures else set()
        schemes = {label: scheme for label, scheme in schemes.items() if label not in crashed}
        revisions = self._link.models.revisions | self._scorer.revisions
        outdated = manifest.outdated(self.folder, held, schemes, self.config.replace)
        manifest.check_revisions(self.folder, held, revisions)
        self.folder.repair()
        if outdated:
            log.info("replacing the results of %s", ", ".join(outdated))
            self.folder.drop(outdated)
        manifest.extend(self.folder, held, schemes, revisions)
        manifest.record_config(self.folder, self.config)

    def _share_failures(self) -> None:
        """A scheme that could not be prepared on one rank runs on none."""
        own = list(self._lineup.failures.values())
        everyones = self._ranks.from_all([failure.portable() for failure in own])
        for failure in chain(own, *everyones):
            self.failures.add(failure)

    def _warn(self) -> None:
        if len(self._packets) < self.config.packets:
            log.warning(
                "the text fills only %d of %d packets; using all of it", len(self._packets), self.config.packets
            )
        warn_of_lost_text(self._packets, self._link.vocabulary)

    def _pending(self) -> dict[str, np.ndarray]:
        scores = self.folder.scores()
        labels = [label for label in self._lineup.variants if label not in self.failures]
        return {label: pending_trials(scores, label, len(self._packets), self.config.snr) for label in labels}

    def _predict(self) -> None:
        first = self._ranks.is_first
        pending = self._ranks.from_first(self._pending() if first else {})
        total = sum(table.size for table in pending.values())
        done = total - sum(int(table.sum()) for table in pending.values())
        if done and first:
            log.info("%d of %d results are in %s already", done, total, self.folder.path)
        recorder = self._recorder
        recorder.folder = self.folder
        recorder.scorer = self._scorer
        recorder.failures = self.failures
        with ProgressBar(total, done, shown=first) as recorder.bar:
            for start in range(0, len(self._packets), _ROUND_PACKETS):
                for label, table in pending.items():
                    self._send(label, Work(start, table[start : start + _ROUND_PACKETS]))

    def _send(self, label: str, work: Work) -> None:
        if label in self.failures or not work.pending.any():
            return
        self._recorder.bar.advance(0, label)
        with carrying(self._lineup, label, self._link) as carrier:
            size = self._ranks.from_first(carrier.batch_size(self.config))
            data = TrialData(self.config, self._packets, work, size)
            self._trainer.predict(carrier, datamodule=data, return_predictions=False)

    def _summarise(self) -> None:
        config = self.config
        if config.trace:
            instant_snr_db = draw_channel(config.channel, config.seed, 0, uses=1).instant_snr_db(config.snr[0])
            self.folder.write_json(TRACE, stopping_trace(self._link, self._packets[0], instant_snr_db))
        packets_of = partial(self._corpus.packets, config.split)
        count = int(self.folder.scores()["packet"].max()) + 1
        texts = [packet.text for packet in packets_of(min(count, _FLOOR_PACKETS))]
        measured = {"sim_floor": {label: sim.floor(texts) for label, sim in self._scorer.sims.items()}}
        asked = Asked(list(self._lineup.variants), len(self._packets), config.snr)
        hardware = summary.hardware(self._link.device, self._trainer.world_size)
        summarise(self.folder, asked, packets_of, hardware, measured)
