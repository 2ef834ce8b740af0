"""Starting W&B runs that never prompt and never hang."""

import logging
import netrc
import os
from pathlib import Path
from typing import Any, cast
from urllib.parse import urlparse

import wandb
from lightning.pytorch.loggers import WandbLogger

from tokenlink_data.errors import InputError

log = logging.getLogger(__name__)

_START_SECONDS = 30
_FINISH_SECONDS = 300


def logged_in() -> bool:
    if os.environ.get("WANDB_API_KEY") or os.environ.get("WANDB_IDENTITY_TOKEN_FILE"):
        return True
    host = urlparse(os.environ.get("WANDB_BASE_URL", "https://api.wandb.ai")).netloc
    for file in filter(None, (os.environ.get("NETRC"), "~/.netrc", "~/_netrc")):
        try:
            if host in netrc.netrc(str(Path(file).expanduser())).hosts:
                return True
        except (OSError, netrc.NetrcParseError):
            continue
    return False


def resolve_mode(requested: str, insist: bool = False) -> str:
    """online, offline or disabled. Without a login, online becomes offline, or an error if the caller `insist`s."""
    if requested == "auto":
        chosen = os.environ.get("WANDB_MODE")
        return chosen if chosen in ("offline", "disabled") else "online" if logged_in() else "offline"
    if requested == "online" and not logged_in():
        if insist:
            raise InputError("--wandb online needs a W&B login; run `wandb login` or set WANDB_API_KEY")
        log.warning("not logged in to W&B, so logging offline; run `wandb login` to log online")
        return "offline"
    return requested


def open_logger(mode: str, folder: Path, **run: Any) -> WandbLogger:
    """A logger with a run of its own, beside any that the caller has open. The caller finishes `logger.experiment`."""
    folder = folder.absolute()  # W&B's own process keeps the working folder in which it was started
    settings = wandb.Settings(
        silent=True,
        console="off",
        init_timeout=_START_SECONDS,
        finish_timeout=_FINISH_SECONDS,
        finish_timeout_raises=True,
        x_disable_stats=mode != "online",
        x_disable_meta=mode != "online",
    )
    experiment = wandb.init(mode=cast(Any, mode), dir=folder, settings=settings, reinit="create_new", **run)
    return WandbLogger(experiment=experiment, save_dir=folder)
