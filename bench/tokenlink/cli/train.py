"""`tokenlink train`."""

import argparse
import logging
from pathlib import Path
from typing import Any

from tokenlink.cli.flags import TRAINER_HINT, add_settings
from tokenlink.cluster.process import start_command
from tokenlink.config.tracking import in_wandb_sweep
from tokenlink.config.training import TrainConfig

log = logging.getLogger(__name__)

SUMMARY = "train a transceiver of your own, or a learned baseline"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = TRAINER_HINT
    parser.add_argument(
        "kind",
        metavar="LEARNER",
        help="codebook, deepsc, e2e, ar, deepjscc, picture-tokeniser, picture-prior or FILE.py:Class, "
        "with any ,OPTION=VALUE; most have their own defaults",
    )
    add_settings(parser, TrainConfig)


def execute(kind: str, config: str | None = None, **flags: Any) -> None:
    settings = TrainConfig.resolve(config, flags)
    settings.source.check()
    start_command()
    from tokenlink.training.train import train

    if weights := train(kind, settings):
        print(weights)
        log.info("run it with `tokenlink run %s`", _flag(kind, settings, weights))


def _flag(kind: str, settings: TrainConfig, weights: Path) -> str:
    if (part := kind.removeprefix("picture-")) in ("tokeniser", "prior"):
        return f"--modality {settings.modality or 'pictures'},{part}={weights}"
    return f"--schemes {_scheme(kind, weights)}"


def _scheme(kind: str, weights: Path) -> str:
    if in_wandb_sweep():
        return f"{kind},checkpoint={weights}"
    return "ar,checkpoint=trained" if kind == "ar" else kind
