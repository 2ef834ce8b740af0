"""`tokenlink run`."""

import argparse
import contextlib
import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tokenlink.cli.flags import TRAINER_HINT, add_json, add_settings
from tokenlink.cluster.process import start_command
from tokenlink.config.run import RunConfig

if TYPE_CHECKING:
    from tokenlink.results.merged import Results

log = logging.getLogger(__name__)

SUMMARY = "send a corpus through schemes and rank them"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = TRAINER_HINT
    add_settings(parser, RunConfig)
    add_json(parser, "summary.json in place of the tables")


def execute(config: str | None = None, json: bool = False, **flags: Any) -> None:
    settings = RunConfig.resolve(config, flags)
    settings.source.check()
    start_command()
    from tokenlink.api import run_on_each_channel, run_sweep
    from tokenlink.report.terminal import print_results
    from tokenlink.results.store import SUMMARY as SUMMARY_FILE
    from tokenlink.sweep.run import Sweep

    output = sys.stdout

    def show(results: "Results", page: Path) -> None:
        if json:
            print((page.parent / SUMMARY_FILE).read_text(encoding="utf-8"), end="", file=output, flush=True)
        else:
            print_results(results)
        log.info("the results are in %s; open %s", page.parent, page)

    def run_one(one: RunConfig) -> Path | None:
        sweep = Sweep(one)
        if not run_sweep(sweep, show):
            return None
        sweep.failures.exit_if_any()
        return sweep.folder.path

    with contextlib.redirect_stdout(sys.stderr if json else output):  # a scheme may print
        _, page = run_on_each_channel(settings, run_one)
    if page:
        log.info("for the figures across channels, open %s", page)
