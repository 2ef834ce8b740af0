"""`tokenlink verify`: a sample of an entry's trials, sent again."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import torch

from tokenlink.benchmarks.agreement import Check, Pairs
from tokenlink.benchmarks.board import other_packets
from tokenlink.benchmarks.entry import label_of
from tokenlink.benchmarks.making import Difference, differences
from tokenlink.benchmarks.vetting import vetted
from tokenlink.config.benchmark import Benchmark
from tokenlink.config.run import RunConfig
from tokenlink.metrics.figures import figures, ranking_figure
from tokenlink.networks.precision import has_int8
from tokenlink.results.comparable import Run
from tokenlink.sweep.rerun import Rerun
from tokenlink_data.errors import InputError

_TRIAL = ["snr_db", "packet"]


@dataclass(frozen=True)
class Request:
    """The size of the sample, the seed that draws it, and what only the user may name: the text and the scheme."""

    trials: int
    seed: int
    path: str | None = None
    scheme: str | None = None


@dataclass(frozen=True)
class Repeat:
    """What was sent here. `summary` has the keys of a run's that say how; `other_packets` have another text."""

    summary: dict[str, Any]
    scores: pd.DataFrame
    other_packets: list[int]


@dataclass(frozen=True)
class Verification:
    """The `pairs` of an entry's sample, what the `checks` make of them, and the `differences` in their making."""

    entry: Run
    seed: int
    metric: str
    differences: list[Difference]
    pairs: Pairs
    checks: list[Check]

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    @property
    def verdict(self) -> str:
        if self.passed:
            return "not contradicted" if self.pairs.differs.any() else "reproduced"
        return "not comparable" if any(found.decisive for found in self.differences) else "contradicted"


def verify(entry: Run, benchmark: Benchmark, request: Request) -> Verification:
    """A packet whose text is not the benchmark's is named among the differences, and is not paired."""
    repeat = send_again(entry, benchmark, request)
    found = differences(entry.summary, repeat.summary)
    if repeat.other_packets:
        unpaired = f"another in packets {', '.join(map(str, repeat.other_packets))}, which are left out"
        found.append(Difference("text", "the benchmark's", unpaired, decisive=False))
    scores = repeat.scores[~repeat.scores["packet"].isin(repeat.other_packets)]
    if scores.empty:
        raise InputError(
            f"no packet of the sample has the text of {benchmark.name} here; name another copy with --path"
        )
    pairs = Pairs(entry.scores, scores)
    metric = ranking_figure(figures(entry.summary), None).name
    return Verification(entry, request.seed, metric, found, pairs, pairs.checks(metric))


def draw_sample(scores: pd.DataFrame, size: int, seed: int) -> pd.DataFrame:
    """One trial from each of `size` bands of instantaneous SNR, so that no sample misses the deep fades.

    The scores play no part, since a choice by them would tilt the signs of honest differences.
    """
    generator = np.random.default_rng(seed)
    by_fade = scores.sort_values(["instant_snr_db", *_TRIAL])
    bands = np.array_split(np.arange(len(by_fade)), min(size, len(by_fade)))
    return by_fade.iloc[[generator.choice(band) for band in bands]].sort_values(_TRIAL)


def send_again(entry: Run, benchmark: Benchmark, request: Request) -> Repeat:
    label = label_of(entry)
    stored = entry.summary["schemes"][label]
    sample = draw_sample(entry.scores, request.trials, request.seed)
    with _naming_training(entry):
        scheme = vetted(label, stored, request.scheme)
    with tempfile.TemporaryDirectory(prefix="tokenlink-verify-") as folder:
        settings = {"benchmark": benchmark.spelled, "packets": entry.summary["packets"], "path": request.path}
        settings |= {"schemes": [scheme], "out": folder, "devices": 1, **_arithmetic(entry, benchmark)}
        config = RunConfig.resolve(None, settings)
        config.source.check()
        rerun = Rerun(config)
        with _naming_training(entry):
            described = rerun.prepare(stored)
        chosen = np.zeros((config.packets, len(config.snr)), dtype=bool)
        chosen[sample["packet"], sample["snr_db"].map(config.snr.index)] = True
        facts, scores = rerun.send(chosen)
        other = sorted(other_packets(rerun.folder, benchmark))
    return Repeat(facts | {"schemes": {label: described}}, scores, other)


def _arithmetic(entry: Run, benchmark: Benchmark) -> dict[str, Any]:
    """The entry's own, as far as this machine has it."""
    if entry.summary["setting"].get("exact"):
        return {"exact": True}
    precision = entry.summary["schemes"][label_of(entry)]["provenance"].get("precision")
    if precision == "int8" and has_int8(benchmark.config["model"], torch.device("cpu")):
        return {"precision": precision, "trainer": {"accelerator": "cpu"}}
    return {"precision": precision if precision in ("fp32", "bf16") else "auto"}


@contextmanager
def _naming_training(entry: Run) -> Iterator[None]:
    """A refusal of an entry whose weights are not distributed also says what makes them."""
    try:
        yield
    except InputError as error:
        if training := needed_training(entry):
            raise InputError(
                f"{label_of(entry)!r} needs weights that are not distributed, {training}. {error}"
            ) from None
        raise


def needed_training(entry: Run) -> str | None:
    """In the entry's own words."""
    if entry.publication and entry.publication.training:
        return f"which it says come from `{entry.publication.training}`"
    provenance: Mapping[str, Any] = entry.summary["schemes"][label_of(entry)]["provenance"]
    weights = str(provenance.get("weights", ""))
    return (
        f"which it describes as {weights!r}" if weights and not weights.startswith(("pretrained", "shipped")) else None
    )
