"""`tokenlink run`."""

import argparse
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tokenlink.cli.flags import TRAINER_HINT, add_settings
from tokenlink.config.run import RunConfig
from tokenlink.sweep.process import start_command

if TYPE_CHECKING:
    from tokenlink.results.merged import Results

log = logging.getLogger(__name__)

SUMMARY = "send a corpus through schemes and rank them"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = TRAINER_HINT
    add_settings(parser, RunConfig)


def execute(config: str | None = None, **flags: Any) -> None:
    settings = RunConfig.resolve(config, flags)
    settings.source.check()
    start_command()
    from tokenlink.api import run_sweep
    from tokenlink.report.terminal import print_results
    from tokenlink.sweep.run import Sweep

    def show(results: "Results", page: Path) -> None:
        print_results(results)
        log.info("the results are in %s; open %s", page.parent, page)

    run_sweep(Sweep(settings), show)
