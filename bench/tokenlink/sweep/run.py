"""`tokenlink run`: send every packet at every SNR through every scheme, and keep what the folder already holds."""

import logging
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from tokenlink.channels.draws import draw_channel
from tokenlink.config.run import RunConfig
from tokenlink.metrics.scoring import Scorer
from tokenlink.networks import hub
from tokenlink.results import manifest, summary, upgrades
from tokenlink.results.locking import holding
from tokenlink.results.store import MANIFEST, SUMMARY, TRACE, RunFolder
from tokenlink.sweep.batches import TrialData, Work, pending_trials
from tokenlink.sweep.devices import interruptible, make_trainer
from tokenlink.sweep.lineup import Lineup
from tokenlink.sweep.progress import ProgressBar
from tokenlink.sweep.recorder import Recorder
from tokenlink.sweep.setup import batch_size, open_link, open_vocabulary, warn_of_lost_text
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
        self.folder = RunFolder(config.out or Path("runs") / name)
        # Another node may not see the folder. There the manifest refuses what cannot be continued.
        if self._trainer.num_nodes == 1 and (held := self.folder.read_json(MANIFEST)):
            asked, schemes = config.variants(), upgrades.upgrade(held)["schemes"]
            if (variants := [upgrades.continued(variant, schemes) for variant in asked]) != asked:
                self._lineup = Lineup(variants, classes)
        paths = {"out": self.folder.path, "path": config.path, "counts_path": config.counts_path}
        self.config = config.model_copy(
            update={key: str(Path(path).expanduser().absolute()) for key, path in paths.items() if path}
        )

    def run(self, then: Callable[[RunFolder], None]) -> bool:
        """Whether this is the first rank, which alone writes, and calls `then` while it still holds the folder."""
        first = self._trainer.is_global_zero
        with ExitStack() as stack:
            if first:
                stack.enter_context(holding(self.folder.path))
                held = manifest.check_setting(self.folder, self._setting)
                self._warn()
            config, link = self.config, self._link
            schemes = self._lineup.describe(link)
            self._scorer = Scorer(link.vocabulary, config.embedder_models(), config.text_metrics, link.device)
            if first:
                manifest.extend(self.folder, held, schemes, link.models.revisions | self._scorer.revisions)
                manifest.record_config(self.folder, config)
                self.folder.repair()
            self._predict()
            if first:
                self._summarise()
                then(self.folder)
        return first

    def _warn(self) -> None:
        if len(self._packets) < self.config.packets:
            log.warning(
                "the text fills only %d of %d packets; using all of it", len(self._packets), self.config.packets
            )
        warn_of_lost_text(self._packets, self._link.vocabulary)

    def _pending(self) -> dict[str, np.ndarray]:
        labels = self._lineup.variants
        if not self._trainer.is_global_zero:
            return {label: np.zeros((0, 0), dtype=bool) for label in labels}
        scores = self.folder.scores()
        return {label: pending_trials(scores, label, len(self._packets), self.config.snr) for label in labels}

    def _predict(self) -> None:
        trainer, recorder, pending = self._trainer, self._recorder, self._pending()
        total, due = sum(table.size for table in pending.values()), sum(int(table.sum()) for table in pending.values())
        if due < total:
            log.info("%d of %d results are in %s already", total - due, total, self.folder.path)
        recorder.folder, recorder.scorer = self.folder, self._scorer
        with interruptible(), ProgressBar(total, total - due, shown=trainer.is_global_zero) as recorder.bar:
            for start in range(0, len(self._packets), _ROUND_PACKETS):
                for label, table in pending.items():
                    recorder.label = label
                    recorder.bar.advance(0, label)
                    self._send(label, Work(start, table[start : start + _ROUND_PACKETS]))

    def _send(self, label: str, work: Work) -> None:
        if self._trainer.world_size == 1 and not work.pending.any():  # of several ranks, only the first could tell
            return
        scheme = self._lineup.prepared(label, self._link)
        data = TrialData(self.config, self._packets, work, batch_size(self.config, scheme, self._link.device))
        self._trainer.predict(scheme, datamodule=data, return_predictions=False)

    def _summarise(self) -> None:
        config, held = self.config, self.folder.read_json(MANIFEST) or {}
        if config.trace:
            instant_snr_db = draw_channel(config.channel, config.seed, 0, uses=1).instant_snr_db(config.snr[0])
            self.folder.write_json(TRACE, stopping_trace(self._link, self._packets[0], instant_snr_db))
        rows = summary.result_rows(self.folder, self._setting, list(held["schemes"]))
        count = int(self.folder.scores()["packet"].max()) + 1
        packets = self._packets if count == len(self._packets) else self._corpus.packets(config.split, count)
        texts = [packet.text for packet in packets[:_FLOOR_PACKETS]]
        ran = {row["scheme"] for row in rows}
        content = {
            "versions": summary.versions(),
            "hardware": summary.hardware(self._link.device, self._trainer.world_size),
            "model_revisions": held["model_revisions"],
            "setting": held["setting"],
            "schemes": {label: scheme for label, scheme in held["schemes"].items() if label in ran},
            "packets": count,
            "packets_hash": summary.packets_hash(packets),
            "sim_floor": {label: sim.floor(texts) for label, sim in self._scorer.sims.items()},
            "results": rows,
        }
        self.folder.write_json(SUMMARY, content)
