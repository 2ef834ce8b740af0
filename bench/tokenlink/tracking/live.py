"""A run's progress and running means in W&B: of each SIM, or without an embedder of the measure that ranks."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Self

import pandas as pd

from tokenlink.config.run import RunConfig
from tokenlink.config.tracking import in_wandb_sweep
from tokenlink.metrics.figures import figures, ranking_figure
from tokenlink.metrics.sim import Sim
from tokenlink.results.leaderboard import leaderboard
from tokenlink.results.merged import Results
from tokenlink.results.store import MANIFEST, RunFolder
from tokenlink.tracking import session
from tokenlink.tracking.feed import Feed, Plan
from tokenlink.tracking.standings import flat_lines, with_sortable_keys

log = logging.getLogger(__name__)

_DONE = "progress/done"
# Offline, progress is of use only if `wandb sync` has time to run before the sweep ends.
_OFFLINE_DELAY_SECONDS = 60
# The last points of progress are not worth a longer wait, since the results follow in runs of their own.
_FINISH_SECONDS = 10


class LiveProgress:
    """For the first rank, which is given every rank's lines. No method raises, and only closing waits for W&B.

    Close it once the folder is finished: a run that a W&B sweep's agent has named then gets the figures to optimise.
    They are those of `ranked`, which the caller sets if it has ranked the folder, as among a benchmark's entries.
    """

    def __init__(self, config: RunConfig, folder: RunFolder) -> None:
        self.ranked: Results | None = None
        self._config = config
        self._folder = folder
        self._labels = [variant.label for variant in config.variants()]
        self._columns = [f"sim_{label}" for label in config.embedder_models()]
        self._sims: defaultdict[tuple[str, str], Sim] = defaultdict(Sim)
        self._total = self._done = 0
        self._unsent: list[dict[str, float]] = []
        # Until a batch has run, this may be a finished command again. An agent expects its run in any case.
        self._wanted = in_wandb_sweep()
        plan = Plan(
            name=f"progress of {folder.path.name}",
            job_type="progress",
            axis=_DONE,
            config=config.model_dump(mode="json"),
            identity=[self._labels, sorted(config.snr), config.packets],
            finish_seconds=_FINISH_SECONDS,
            offline_delay_seconds=_OFFLINE_DELAY_SECONDS,
            stoppable=False,
        )
        mode = session.resolve_mode(config.wandb, quiet=True)  # the upload at the end warns
        self._feed = Feed(mode, config.wandb_project, folder.path, plan)

    def __enter__(self) -> Self:
        self._feed.__enter__()
        return self

    def begin(self, total: int, done: int, scores: pd.DataFrame) -> None:
        """Of `total` trials, `done` are among the `scores` that the folder holds already."""
        self._total = total
        self._done = done
        if not self._feed.active:
            return
        with self._harmless():
            if not self._columns and (manifest := self._folder.read_json(MANIFEST)):
                self._columns = [ranking_figure(figures(manifest), self._config.rank_by).name]
            asked = scores["scheme"].isin(self._labels) & scores["snr_db"].isin(self._config.snr)
            held = scores[asked & (scores["packet"] < self._config.packets)]
            means: dict[str, float] = {}
            for label, lines in held.groupby("scheme"):
                for column in self._columns:
                    means |= self._record(str(label), column, lines[column].tolist())
            self._put(means)

    def add(self, lines: Sequence[Mapping[str, Any]]) -> None:
        """A batch's lines of `packets.jsonl`."""
        if not self._feed.active or not lines:
            return
        with self._harmless():
            self._done += len(lines)
            self._wanted = True
            means: dict[str, float] = {}
            for label in {line["scheme"] for line in lines}:
                for column in self._columns:
                    means |= self._record(label, column, [line[column] for line in lines if line["scheme"] == label])
            self._put(means)

    def __exit__(self, failure: type[BaseException] | None, *details: Any) -> None:
        try:
            if failure is None and self._wanted and self._feed.active and self._feed.named:
                with self._harmless():
                    self._put_objective()
        finally:
            self._feed.__exit__(failure, *details)

    def _record(self, label: str, column: str, scores: list[float | None]) -> dict[str, float]:
        sim = self._sims[label, column]
        sim.record([score for score in scores if score is not None and pd.notna(score)])
        return {f"running_{column}/{label}": float(sim.compute())} if sim.count else {}

    def _put(self, means: Mapping[str, float]) -> None:
        self._unsent.append({_DONE: self._done, "progress/fraction": self._done / max(self._total, 1), **means})
        while self._wanted and self._unsent:
            self._feed.put(self._unsent.pop(0))

    def _put_objective(self) -> None:
        """The leaderboard's line of the command's first scheme, and each scheme's score under its label."""
        self._feed.exit_code = 1
        if not self._folder.has_results():
            return
        results = self.ranked or Results([self._folder.path])
        own = {shown: label for label, shown in results.runs[0].labels.items()}
        # A score on a few packets would mislead a W&B sweep.
        lines = flat_lines(results, leaderboard(results))
        finished = {own[line["scheme"]]: line for line in lines if line["scheme"] in own.keys() - results.unfinished}
        if first := finished.get(self._labels[0]):
            scores = {f"score/{label}": line["score"] for label, line in finished.items()}
            objective = with_sortable_keys(first | scores)
            self._feed.put({name: value for name, value in objective.items() if value is not None})
            self._feed.exit_code = 0

    @contextmanager
    def _harmless(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # the sweep matters more than its progress
            self._feed.active = False
            log.warning("no more progress goes to W&B (%s)", session.reason(error))
