"""The channel between a scheme's two halves."""

from typing import Literal

from pydantic import Field

from tokenlink.config.topic import Topic


class ChannelSettings(Topic):
    channel: Literal["rayleigh", "awgn"] = Field("rayleigh", description="block fading, or none")
