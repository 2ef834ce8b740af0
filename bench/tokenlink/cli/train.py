"""`tokenlink train`."""

import argparse
import logging
from typing import Any

from tokenlink.cli.flags import TRAINER_HINT, add_settings
from tokenlink.config.training import TrainConfig
from tokenlink.sweep.process import start_command

log = logging.getLogger(__name__)

SUMMARY = "train a learned baseline"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = TRAINER_HINT
    parser.add_argument("kind", metavar="e2e|ar", help="the model to train")
    add_settings(parser, TrainConfig)


def execute(kind: str, config: str | None = None, **flags: Any) -> None:
    settings = TrainConfig.resolve(config, flags)
    settings.source.check()
    start_command()
    from tokenlink.training.train import train

    if weights := train(kind, settings):
        print(weights)
        log.info("run it with `tokenlink run --schemes %s`", "ar,checkpoint=trained" if kind == "ar" else kind)
