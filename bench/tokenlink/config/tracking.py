"""Where results are logged."""

from typing import Literal

from pydantic import Field

from tokenlink.config.topic import Topic


class TrackingSettings(Topic):
    wandb: Literal["auto", "online", "offline", "disabled"] = Field("auto", description="auto is online if logged in")
    wandb_project: str = Field("tokenlink", description="the W&B project")
