"""The settings of what is not text."""

from typing import Any, ClassVar

from pydantic import Field, field_validator

from tokenlink.config.limits import MOST_VOCABULARY
from tokenlink.config.topic import Topic
from tokenlink.plugins.registry import import_path
from tokenlink_data.corpora.origin import MOST_PICTURE_SIZE, PICTURE_SIZE
from tokenlink_data.errors import InputError


class ModalitySettings(Topic):
    heading: ClassVar[str] = "other modalities"

    modality: str | None = Field(
        None, description="your own tokeniser and prior, as FILE.py:Class with any ,OPTION=VALUE"
    )
    vocab_size: int | None = Field(None, ge=2, le=MOST_VOCABULARY, description="V, for the ids of --corpus tokens")
    picture_size: int = Field(
        PICTURE_SIZE, ge=8, le=MOST_PICTURE_SIZE, description="the side in pixels, for --corpus pictures"
    )

    @field_validator("modality", mode="before")
    @classmethod
    def _by_name(cls, value: Any) -> Any:
        """A folder must be able to find its modality again, so it keeps its name."""
        if not isinstance(value, type):
            return value
        if not value.__qualname__.isidentifier():
            raise InputError("a modality must be a class at the top level of a module or a notebook")
        return import_path(value)
