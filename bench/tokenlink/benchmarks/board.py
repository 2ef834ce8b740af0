"""A benchmark's board: its published entries, and any run folders that are to be ranked among them."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from tokenlink.benchmarks.entry import benchmark_of, label_of, read_entry
from tokenlink.config.benchmark import Benchmark, find_benchmark
from tokenlink.results import judge
from tokenlink.results.comparable import Run, read_run
from tokenlink.results.selection import Selection
from tokenlink.results.store import RunFolder
from tokenlink_data.errors import InputError
from tokenlink_data.frozen.recipe import FrozenText, packet_hash

log = logging.getLogger(__name__)


def gather(
    folders: Sequence[str | Path], benchmark: str | Path | None, selection: Selection
) -> tuple[list[Run], Selection]:
    """What a report ranks, and on which trials. A file among the `folders` is an entry.

    Without a `benchmark`, it is the one that the folders were run on, if any.
    """
    paths = [Path(folder).expanduser() for folder in folders]
    files = [path for path in paths if path.suffix == ".json" and path.is_file()]
    runs = [read_run(path) for path in paths if path not in files]
    found = find_benchmark(benchmark) if benchmark else _their_own(runs, files)
    if found is None:
        return runs, selection
    runs = [placed(run, found) for run in runs]
    entries = read_entries(found, files)
    if not runs and not entries:
        raise InputError(f"{found.name} has no entries yet; add some with `tokenlink submit`")
    if selection.packets is None:
        selection = replace(selection, packets=_shared_packets(runs, entries))
    elif short := [label_of(entry) for entry in entries if entry.summary["packets"] < selection.packets]:
        if len(short) == len(entries) and not runs:
            raise InputError(f"--packets {selection.packets}: no entry of {found.name} has so many")
        log.warning("left out, as they have fewer than %d packets: %s", selection.packets, "; ".join(short))
        entries = [entry for entry in entries if label_of(entry) not in short]
    return [*runs, *entries], replace(selection, snrs=selection.snrs or found.snrs)


def _their_own(runs: Sequence[Run], files: Sequence[Path]) -> Benchmark | None:
    if files:
        return entrys_benchmark(files[0])
    names = {run.summary.get("benchmark") for run in runs} - {None}
    if len(names) != 1:
        return None
    try:
        benchmark = find_benchmark(str(names.pop()))
        for run in runs:
            check_setting(run, benchmark)
    except InputError as error:
        log.warning("showing no published entries: %s", error)
        return None
    return benchmark


def entrys_benchmark(file: Path) -> Benchmark:
    """The one in whose folder the entry lies, or else the shipped one that it names."""
    name = benchmark_of(file)
    for candidate in (file.resolve().parents[1], name):
        try:
            if (found := find_benchmark(candidate)).name == name:
                return found
        except InputError:
            continue
    raise InputError(f"{file} is an entry of {name!r}, which does not come with tokenlink; add --benchmark FOLDER")


def check_setting(run: Run, benchmark: Benchmark) -> None:
    if difference := judge.difference(run.summary, benchmark.scoring.model_dump(), judge.ON_A_BOARD):
        raise InputError(f"{run.folder.path} is not a run of {benchmark.name}: it has {difference}")


def placed(run: Run, benchmark: Benchmark) -> Run:
    """A run folder in the benchmark's setting. What it sent is checked here, and never taken on trust."""
    check_setting(run, benchmark)
    return replace(run, benchmark=benchmark, other_packets=other_packets(run.folder, benchmark))


def other_packets(folder: RunFolder, benchmark: Benchmark) -> frozenset[int]:
    """Those whose text is a stand-in. An item has none, and the setting holds the hash of all items."""
    if not isinstance(benchmark.text, FrozenText):
        return frozenset()
    frozen = benchmark.text.packets
    sent = {(line["packet"], line.get("sent", "")) for line in folder.lines() if line["packet"] < len(frozen)}
    return frozenset(packet for packet, text in sent if packet_hash(text) != frozen[packet])


def read_entries(benchmark: Benchmark, files: Sequence[Path] = ()) -> list[Run]:
    """An entry among the `files` takes the place of the benchmark's own of that label."""
    own = [read_entry(file, benchmark) for file in benchmark.entry_files()]
    named = [read_entry(file, benchmark) for file in dict.fromkeys(files)]
    for entries in (own, named):
        for label, count in Counter(map(label_of, entries)).items():
            if count > 1:
                twins = " and ".join(str(entry.folder.path) for entry in entries if label_of(entry) == label)
                raise InputError(f"{twins} are entries of one label, {label!r}; keep one")
    return list({label_of(entry): entry for entry in (*own, *named)}.values())


def _shared_packets(runs: Sequence[Run], entries: Sequence[Run]) -> int | None:
    """As many as the folders have finished, unless an entry has fewer."""
    finished = max(filter(None, (run.finished_packets for run in runs)), default=None)
    published = min((entry.summary["packets"] for entry in entries), default=None)
    if finished and published and finished > published:
        log.info(
            "ranking on %d packets, which every entry has; `tokenlink report --packets %d` ranks on all that were sent",
            *(published, finished),
        )
    return min(filter(None, (finished, published)), default=None)
