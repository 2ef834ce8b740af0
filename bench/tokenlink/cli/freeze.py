"""`tokenlink freeze`."""

import argparse
import logging
import shlex
from pathlib import Path

from tokenlink.cluster.process import start_command
from tokenlink.config.benchmark import FROZEN_PACKETS

log = logging.getLogger(__name__)

SUMMARY = "make a benchmark of your own from a finished run folder"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="RUN_DIR")
    parser.add_argument("--out", metavar="DIR", required=True, help="the benchmark's folder, which also names it")
    parser.add_argument("--description", metavar="TEXT", help="a sentence for `tokenlink benchmarks`")
    parser.add_argument("--path", metavar="PATH", help="the run's copy of the corpus, if it has moved")
    parser.add_argument(
        "--most-packets", type=int, metavar="N", help=f"how far entries can be extended (default: {FROZEN_PACKETS})"
    )


def execute(
    folder: str, out: str, description: str = "", path: str | None = None, most_packets: int = FROZEN_PACKETS
) -> None:
    from tokenlink.results.comparable import read_run

    run = read_run(folder)
    start_command()
    from tokenlink.benchmarks.freezing import Plan, freeze

    benchmark = freeze(run, Plan(Path(out).expanduser(), description, path, most_packets))
    entries = len(benchmark.entry_files())
    log.info("froze %s, with %d entries; use it with --benchmark %s", benchmark.name, entries, shlex.quote(out))
