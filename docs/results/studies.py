"""The entries behind the manual: those of a shipped benchmark, or of a study, which is a benchmark in this folder."""

from collections.abc import Sequence
from functools import cache
from itertools import combinations
from pathlib import Path
from typing import Any

from tokenlink.benchmarks.board import read_entries
from tokenlink.benchmarks.entry import label_of
from tokenlink.config.benchmark import DEFINITION, Benchmark, find_benchmark
from tokenlink.config.run import RunConfig
from tokenlink.results.comparable import Run
from tokenlink.results.merged import Results
from tokenlink.results.selection import Selection

HERE = Path(__file__).parent
_CONFIGS = HERE.parents[1] / "configs"


def labels_of(config: str) -> list[str]:
    """Those of a shipped config, which is named by its path under `configs/` without the ending."""
    return [variant.label for variant in RunConfig.resolve(_CONFIGS / f"{config}.yaml").variants()]


def study_names() -> list[str]:
    return sorted(file.parent.name for file in HERE.glob(f"*/{DEFINITION}"))


@cache
def _benchmark(name: str) -> Benchmark:
    return find_benchmark(HERE / name if name in study_names() else name)


@cache
def entries_of(name: str) -> dict[str, Run]:
    """By label."""
    return {label_of(entry): entry for entry in read_entries(_benchmark(name))}


def together(entries: Sequence[Run]) -> Results:
    """On the packets that all of them have."""
    return Results(entries, Selection(packets=min(entry.summary["packets"] for entry in entries)))


def results_of(name: str, labels: Sequence[str]) -> Results:
    return together([entries_of(name)[label] for label in labels])


def ablations_of(name: str, labels: Sequence[str]) -> Results:
    """For variants of one scheme, whose differences would mean nothing between two versions of it."""
    results = results_of(name, labels)
    for one, other in combinations(labels, 2):
        if not _share_versions(results.schemes[one], results.schemes[other]):
            raise SystemExit(f"{name} has {one!r} and {other!r} of two versions; measure both again")
    return results


def _share_versions(one: dict[str, Any], other: dict[str, Any]) -> bool:
    """Whether the scheme, and each part, has one version wherever both have it."""
    ours, theirs = _versions(one), _versions(other)
    return all(ours[piece] == theirs[piece] for piece in ours.keys() & theirs.keys())


def _versions(scheme: dict[str, Any]) -> dict[tuple[str, str], int]:
    parts = {(role, scheme["options"].get(role)): version for role, version in scheme["part_versions"].items()}
    return parts | {("scheme", scheme["name"]): scheme["version"]}
