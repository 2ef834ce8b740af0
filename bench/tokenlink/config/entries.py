"""A scheme as a config names it, and the variants that it stands for."""

import itertools
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, model_validator

from tokenlink.config.yaml_files import yaml_value
from tokenlink.options import unknown
from tokenlink_data.errors import InputError


@dataclass(frozen=True)
class Variant:
    """One scheme to run. `family` is its label before the `swept` options were added to it."""

    label: str
    name: str
    options: dict[str, Any]
    family: str
    swept: dict[str, Any]


class SchemeEntry(BaseModel):
    """A scheme's name or import path, its options, and values to `sweep`. Short form: `name,option=value,…`."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    name: str
    label: str | None = Field(default=None, min_length=1)
    options: dict[str, Any] = {}
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = {}

    @model_validator(mode="before")
    @classmethod
    def _from_short_form(cls, entry: Any) -> Any:
        if isinstance(entry, dict):
            for key in entry.keys() - cls.model_fields.keys():
                raise unknown("key of a scheme entry", str(key), cls.model_fields)
        if not isinstance(entry, str):
            return entry
        name, *pairs = entry.split(",")
        if not all("=" in pair for pair in pairs):
            raise InputError(
                f"cannot read the scheme {entry!r}; put spaces between schemes, and write NAME,OPTION=VALUE"
            )
        given = dict(pair.split("=", 1) for pair in pairs)
        label = given.pop("label", None)
        return {"name": name, "label": label, "options": {key: yaml_value(value) for key, value in given.items()}}

    def variants(self) -> list[Variant]:
        family = self.label or _spelled(self.name, self.options)
        points = [dict(zip(self.sweep, values, strict=True)) for values in itertools.product(*self.sweep.values())]
        return [Variant(_spelled(family, swept), self.name, self.options | swept, family, swept) for swept in points]


def _spelled(name: str, options: dict[str, Any]) -> str:
    words = {key: str(value).lower() if isinstance(value, bool) else value for key, value in options.items()}
    return ",".join([name, *(f"{key}={'null' if value is None else value}" for key, value in words.items())])
