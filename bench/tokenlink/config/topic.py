"""The base of every group of settings."""

from pydantic import BaseModel, ConfigDict


class Topic(BaseModel):
    """Settings that belong together. Each field is a config key and a flag."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)
