"""`tokenlink freeze`: a benchmark from a finished run folder."""

import json
import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from tokenlink.benchmarks.board import placed
from tokenlink.benchmarks.submitting import Submission, obstacle, stored_config, submit
from tokenlink.config.benchmark import DEFINITION, FORMAT, FREE_KEYS, FROZEN_PACKETS, Benchmark, Scoring
from tokenlink.config.measures import NONE
from tokenlink.config.run import RunConfig
from tokenlink.results.comparable import Run
from tokenlink.results.store import RunFolder
from tokenlink.sweep.trial_data import TrialDataModule
from tokenlink_data.errors import InputError
from tokenlink_data.frozen.freezing import freeze as freeze_text
from tokenlink_data.frozen.items import freeze_items
from tokenlink_data.frozen.recipe import MOST_PACKETS, FrozenItems, FrozenText
from tokenlink_data.items import ItemDataModule

log = logging.getLogger(__name__)

_DEFAULT_KEYS = ("packets", "column", "encoding", "rank_by")  # left to the user, but by default as in the run
_COUNTS_DIGITS = 8  # of the counted text's hash, as a scheme's provenance shows it


@dataclass(frozen=True)
class Plan:
    """The benchmark's `folder`, which names it, and the `path` of the text if that has moved since the run.

    Entries can be extended to `most_packets`, or to the run's own number if that is more.
    """

    folder: Path
    description: str = ""
    path: str | None = None
    most_packets: int = FROZEN_PACKETS


def freeze(run: Run, plan: Plan) -> Benchmark:
    """Write the definition of the run's setting, and an entry for each of its schemes that can have one."""
    if (plan.folder / DEFINITION).exists():
        raise InputError(f"{plan.folder} holds a benchmark already, and that never changes; choose another --out")
    if max(plan.most_packets, run.summary["packets"]) > MOST_PACKETS:
        raise InputError(f"a benchmark has at most {MOST_PACKETS:,} packets; freeze fewer")
    config = stored_config(run.folder)
    if plan.path:
        config = config.model_copy(update={"path": plan.path})
    benchmark = define(run.summary, config, plan)
    run = placed(run, benchmark)
    if run.other_packets:
        raise InputError(f"the text no longer gives the packets of {run.folder.path}; name the run's copy with --path")
    obstacles = {label: obstacle(run, benchmark, label) for label in run.summary["schemes"]}
    for label in filter(obstacles.get, obstacles):
        log.warning("%r gets no entry: %s", label, obstacles[label])
    if labels := [label for label, reason in obstacles.items() if reason is None]:
        submit(run, benchmark, benchmark.entries_folder, Submission(labels))
    write_definition(benchmark)
    return benchmark


def define(summary: dict[str, Any], config: RunConfig, plan: Plan) -> Benchmark:
    """The benchmark of the run that has this `summary` and `config`. It reads the text, and loads no weights."""
    trials = TrialDataModule(config=config)
    counted = trials.link.models.counted
    embedders = summary["setting"]["embedders"]
    frozen = config.model_dump(mode="json", exclude=set(FREE_KEYS) - set(_DEFAULT_KEYS), exclude_none=True)
    frozen["packets"] = summary["packets"]
    frozen["metrics"] = [measure["source"] for measure in summary["measures"].values()] or [NONE]
    scoring = Scoring(
        setting=summary["setting"] | {"exact": False},
        measures=summary["measures"],
        measure_versions=summary["measure_versions"],
        model_revisions={name: kept for name, kept in summary["model_revisions"].items() if name in embedders.values()},
    )
    folder = plan.folder.expanduser().resolve()
    corpus = trials.corpus
    most_packets = max(plan.most_packets, summary["packets"])
    if isinstance(corpus, ItemDataModule):
        text: FrozenText | FrozenItems = freeze_items(corpus, config.split, most_packets)
        if text.fingerprint != summary["setting"]["text_hash"]:
            raise InputError(f"{corpus.description} has changed since the run; name the run's copy with --path")
    else:
        text = freeze_text(corpus, config.split, most_packets)
    try:
        return Benchmark(
            folder=folder,
            name=folder.name,
            description=plan.description,
            config=frozen,
            scoring=scoring,
            counts_hash=None if counted is None else counted.fingerprint("train")[:_COUNTS_DIGITS],
            text=text,
        )
    except ValidationError:
        raise InputError(f"{folder.name!r} cannot name a benchmark; use up to 64 letters, digits, - and .") from None


def write_definition(benchmark: Benchmark) -> None:
    content = {"format": FORMAT} | benchmark.model_dump(mode="json")
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
    folder = RunFolder(benchmark.folder)
    with folder.writing():
        benchmark.folder.mkdir(parents=True, exist_ok=True)
    folder.write_text(DEFINITION, "{\n" + ",\n".join(lines) + "\n}\n")
