"""A training's curves in W&B."""

import logging
from contextlib import ExitStack
from pathlib import Path

from lightning import Trainer

from tokenlink.config.training import TrainConfig
from tokenlink.tracking import session

log = logging.getLogger(__name__)


def attach_wandb(trainer: Trainer, stack: ExitStack, folder: Path, config: TrainConfig, kind: str) -> None:
    mode = session.resolve_mode(config.wandb)
    if mode == "disabled":
        return
    project = config.wandb_project or "tokenlink"
    run = {"project": project, "name": folder.name, "group": folder.name, "job_type": f"train-{kind}"}
    try:
        trainer.logger = logger = session.open_logger(mode, folder, config=config.model_dump(mode="json"), **run)
    except Exception as error:  # whatever ails W&B, the training goes on
        log.warning("W&B did not start (%s); training without it", error)
        return

    def finish() -> None:
        try:
            logger.experiment.finish()
        except Exception as error:
            log.warning("W&B did not finish (%s); the weights are safe", error)

    stack.callback(finish)
