"""`tokenlink run`: send every packet at every SNR through every scheme, and keep what the folder already holds."""

import logging
from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from tokenlink.cluster.accelerator import announce, computing
from tokenlink.cluster.devices import interruptible, make_trainer
from tokenlink.cluster.hardware import describe_hardware
from tokenlink.cluster.ranks import Ranks
from tokenlink.config.run import RunConfig
from tokenlink.metrics.figures import figures
from tokenlink.metrics.scoring import Scorer
from tokenlink.networks.precision import has_bf16
from tokenlink.results import damage, judge, manifest, renaming, upgrades
from tokenlink.results.locking import holding
from tokenlink.results.merged import Results
from tokenlink.results.store import MANIFEST, TRACE, RunFolder
from tokenlink.results.summary import Asked, summarise
from tokenlink.sweep.arrivals import Arrivals
from tokenlink.sweep.dispatch import Dispatch
from tokenlink.sweep.failures import Failures
from tokenlink.sweep.lineup import Lineup
from tokenlink.sweep.measuring import Measuring, Plan
from tokenlink.sweep.recorder import Recorder
from tokenlink.sweep.rescoring import Rescoring
from tokenlink.sweep.setting import run_folder, run_setting
from tokenlink.sweep.setup import open_link, warn_of_losses
from tokenlink.sweep.trace import first_snr_db, stopping_trace
from tokenlink.sweep.trial_data import TrialDataModule, first_trial
from tokenlink.tracking.live import LiveProgress
from tokenlink_data.errors import InputError

log = logging.getLogger(__name__)


class Sweep:
    """Checks all that it can, and loads no weights, until `run`. `classes` stand for the scheme names that they key."""

    @computing()
    def __init__(self, config: RunConfig, classes: Mapping[str, Any] | None = None) -> None:
        self._classes = classes
        self._lineup = Lineup(config.variants(), classes)
        self._measuring = Measuring(config)
        self._recorder = Recorder()
        self._trainer = make_trainer(config, callbacks=[self._recorder], logger=False, enable_checkpointing=False)
        self._ranks = Ranks(self._trainer)
        self.failures = Failures(shown=self._ranks.is_first)
        self._trials = TrialDataModule(config=config)
        config = self._trials.config
        self._corpus = self._trials.corpus
        self._packets = self._trials.packets
        self._packets_of = partial(self._corpus.packets, config.split)
        self._link = open_link(config, self._trials.modality, self._corpus, self._trainer.strategy.root_device)
        self.folder = run_folder(config, run_setting(config, self._corpus, self._link))
        if held := self.folder.read_json(MANIFEST):
            upgrades.keep_channel(held, self._link.channel)
        self._setting = run_setting(config, self._corpus, self._link)
        paths = {"out": self.folder.path, "path": config.path, "counts_path": config.counts_path}
        absolute = {key: str(Path(path).expanduser().absolute()) for key, path in paths.items() if path}
        self.config = config.model_copy(update=absolute)

    @computing()
    def run(self, then: Callable[[RunFolder], Results]) -> bool:
        """Whether this is the first rank, which alone writes, and calls `then` while it still holds the folder.

        `then` returns the folder as it has ranked it, which is what a W&B sweep optimises.
        A scheme that fails is noted in `failures`, and the others go on.
        """
        with closing(self._link.models.networks):
            if self._ranks.is_first:
                with holding(self.folder.path):
                    self._lead(then)
            else:
                self._follow()
        return self._ranks.is_first

    def _lead(self, then: Callable[[RunFolder], Results]) -> None:
        """All that can be refused is checked before the folder changes, and before other processes are started."""
        renaming.finish(self.folder)
        held = manifest.check_setting(self.folder, self._setting)
        plan = self._measuring.plan(self._link.modality, self.folder, held)
        self._warn()
        schemes = self._describe()
        scorer = self._scorer(plan)
        self._admit(held, schemes, plan.embedders, scorer)
        with LiveProgress(self.config, self.folder) as live:
            self._recorder.live = live
            with interruptible():
                self._ranks.join()
                self._ranks.from_first(plan)
                count = self._dispatch(schemes, scorer)
            if self.folder.has_results():
                self._summarise(count)
                live.ranked = then(self.folder)

    def _follow(self) -> None:
        schemes = self._describe()
        with interruptible():
            self._ranks.join()
            plan: Any = self._ranks.from_first(None)
            self._dispatch(schemes, self._scorer(plan))

    def _scorer(self, plan: Plan) -> Scorer:
        return self._measuring.open(plan, self._link, self.config.packet_length)

    def _describe(self) -> dict[str, Any]:
        config = self.config
        self._ranks.require_alike(self._setting | {"snr": config.snr, "packets": config.packets})
        self._go_on_as_begun()
        return self._lineup.describe(self._link, first_trial(self._trials))

    def _go_on_as_begun(self) -> None:
        """A folder keeps the defaults that it was begun with. Another node may not see it, so the first rank tells."""
        held = self._ranks.from_first(self.folder.read_json(MANIFEST))
        if held is None:
            return
        asked = self.config.variants()
        entries = [upgrades.keep_label(held["schemes"], entry) for entry in self.config.schemes]
        self.config = self.config.model_copy(update={"schemes": entries})
        variants = [upgrades.keep_options(held, variant) for variant in self.config.variants()]
        if variants != asked:
            self._lineup = Lineup(variants, self._classes)
        models = self._link.models
        models.uses_general_counts = models.counted is not None or upgrades.keeps_general_counts(held)
        may_choose = self.config.precision == "auto" and not self.config.exact and has_bf16(models.device)
        if may_choose and upgrades.keeps_bf16(held, variants):
            models.precision = "bf16"

    def _admit(self, held: dict[str, Any], schemes: dict[str, Any], embedders: dict[str, str], scorer: Scorer) -> None:
        """Make the folder ready for this command's results. Every refusal comes before anything is changed."""
        # Too little is known of a scheme that crashed to say whether it has changed.
        crashed = self._lineup.failures.keys() & self.folder.stored_schemes() if self._lineup.failures else set()
        schemes = {label: scheme for label, scheme in schemes.items() if label not in crashed}
        names = self._new_labels(held, schemes)
        held = renaming.relabelled(held, names)
        wanted = {
            **held,
            "setting": held["setting"] | self._setting | {"embedders": embedders},
            "schemes": held["schemes"] | schemes,
            "model_revisions": held["model_revisions"] | self._link.models.revisions | scorer.revisions,
            **self._measuring.described(held),
        }
        self._check_benchmark(wanted)
        outdated = manifest.outdated(self.folder, held, wanted, self.config.replace)
        arrivals = Arrivals(self.config, self._trainer, self._lineup, self._link, self._packets_of)
        rescoring = Rescoring(self.folder, held, wanted, scorer, arrivals)
        damage.repair(self.folder)
        renaming.rename(self.folder, names)
        if outdated:
            log.info("replacing the results of %s", ", ".join(outdated))
            self.folder.drop(outdated)
        rescoring.run()
        skipped = {variant.label for variant in self.config.variants()} - self._lineup.variants.keys()
        entries = [entry for entry in self.config.schemes if entry.variants()[0].label not in skipped]
        recorded = self._measuring.recorded(self.config.model_copy(update={"schemes": entries}))
        manifest.record_config(self.folder, recorded)

    def _check_benchmark(self, wanted: dict[str, Any]) -> None:
        """The config is the benchmark's, but a model, a channel or a measure that it names may have changed."""
        if (benchmark := self._trials.benchmark) is None:
            return
        scoring = benchmark.scoring.model_dump()
        if difference := judge.difference(scoring, wanted, judge.ON_A_BOARD):
            raise InputError(f"{benchmark.name} was frozen with {difference}; restore that, or drop --benchmark")
        if self.config.rank_by and self._measuring.ranking.name not in figures(scoring):
            raise InputError(f"--rank-by {self.config.rank_by}: {benchmark.name} does not measure that")

    def _new_labels(self, held: dict[str, Any], schemes: dict[str, Any]) -> dict[str, str]:
        """Only a scheme that was asked for by name, and could be prepared, takes over another label's results."""
        variants = self.config.variants()
        named = {variant.label for variant in variants if not variant.optional} - self._lineup.failures.keys()
        described = {label: scheme for label, scheme in schemes.items() if label in named}
        return renaming.new_labels(held["schemes"], described, {variant.label for variant in variants})

    def _compare_ranks(self, schemes: dict[str, Any]) -> None:
        """A scheme that could not be prepared on one rank runs on none. Any other must be the same on all."""
        own = list(self._lineup.failures.values())
        for failure in chain(own, *self._ranks.from_all([failure.portable() for failure in own])):
            self.failures.add(failure)
        running = {f"the scheme {label!r}": schemes[label] for label in schemes if label not in self.failures}
        self._ranks.require_alike(running | {"an embedder or a measure": self._measuring.identity()})

    def _warn(self) -> None:
        if len(self._packets) < self.config.packets:
            log.warning(
                "the %s split fills only %d of %d packets; using all of it",
                *(self.config.split, len(self._packets), self.config.packets),
            )
        warn_of_losses(self._packets, self._link.modality)

    def _dispatch(self, schemes: dict[str, Any], scorer: Scorer) -> int:
        self._compare_ranks(schemes)
        announce(self._trainer, self._link.models.precision, schemes)
        return self._dispatcher(scorer).run()

    def _dispatcher(self, scorer: Scorer) -> Dispatch:
        recorder = self._recorder
        recorder.folder = self.folder
        recorder.scorer = scorer
        recorder.failures = self.failures
        return Dispatch(self.config, self._trainer, recorder, self._lineup, self._link, self._trials)

    def _summarise(self, asked_packets: int) -> None:
        config = self.config
        if config.trace:
            instant_snr_db = first_snr_db(self._link, self._packets[0], config.snr[0])
            self.folder.write_json(TRACE, stopping_trace(self._link, self._packets[0], instant_snr_db))
        measured = self._measuring.summary(self.folder, self._packets_of)
        measured["symbols_per_token"] = self._link.code.symbols_per_token
        if config.benchmark:
            measured["benchmark"] = config.benchmark
        asked = Asked(list(self._lineup.variants), asked_packets, config.snr)
        hardware = describe_hardware(self._link.device, self._trainer.world_size)
        summarise(self.folder, asked, self._packets_of, hardware, measured)
