"""Where results are logged."""

import os
from pathlib import Path
from typing import Literal

from pydantic import Field

from tokenlink.config.topic import Topic


class TrackingSettings(Topic):
    wandb: Literal["auto", "online", "offline", "disabled"] = Field(
        "auto", description="auto follows W&B's own mode, and is offline without a login"
    )
    wandb_project: str | None = Field(None, description="the W&B project; by default W&B's own setting, or tokenlink")


def in_wandb_sweep() -> bool:
    """Whether the agent of a W&B sweep has launched this process as one of its trials."""
    return bool(os.environ.get("WANDB_SWEEP_ID") and os.environ.get("WANDB_RUN_ID"))


def trial_out(out: str | None) -> str | None:
    """`out` itself, except that each trial of a W&B sweep gets a folder of its own, named by its run's id."""
    if not in_wandb_sweep():
        return out
    trial = os.environ["WANDB_RUN_ID"]
    parent = Path(out or f"runs/sweep-{os.environ['WANDB_SWEEP_ID']}")
    # A trial's own config.yaml names its folder already.
    return out if parent.name == trial else str(parent / trial)
