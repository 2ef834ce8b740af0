"""The channel between a scheme's two halves."""

from typing import Any

from pydantic import Field, field_validator

from tokenlink.config.entries import split_options
from tokenlink.config.topic import Topic
from tokenlink.config.yaml_files import yaml_value
from tokenlink_data.errors import InputError


def parse_channel(spelled: str) -> tuple[str, dict[str, Any]]:
    """The name and the options of `NAME,OPTION=VALUE,…`. A name such as `FILE.npy` is short for `measured,path=…`."""
    name, given = split_options(spelled, "channel")
    if not name or "=" in name:
        raise InputError(f"the channel {spelled!r} has no name; write NAME,OPTION=VALUE, as in rician,k=10,rx=2")
    values = {option: yaml_value(value) for option, value in given.items()}
    if name.lower().endswith(".npy"):
        return "measured", values | {"path": name}
    return name, values


class ChannelSettings(Topic):
    channel: str = Field(
        "rayleigh", description="a name, import path or .npy file, with any ,OPTION=VALUE; see `tokenlink channels`"
    )
    uses_per_token: float | None = Field(
        None, gt=0, le=1024, description="channel uses, and units of energy, for each token; by default its symbols"
    )

    @field_validator("channel")
    @classmethod
    def _readable_channel(cls, value: str) -> str:
        parse_channel(value)
        return value
