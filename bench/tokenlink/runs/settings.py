"""Typed settings from defaults, a YAML file and overrides, with one-line errors. Imports nothing heavy."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import yaml
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from tokenlink.options import unknown
from tokenlink_data.errors import InputError
from tokenlink_data.source import Source

FORMAT = 1
Corpus = Literal["sample", "europarl", "wikitext", "text"]
SnrDb = Annotated[float, Field(ge=-100, le=100)]


class Settings(BaseModel):
    """What `run` and `train` both need. Each field is a config key and a flag."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    format: int = Field(FORMAT, description="version of the config format")
    corpus: Corpus = Field("sample", description="the text to use")
    path: str | None = Field(None, description="local copy of the corpus; without it, it comes from the Hub")
    column: str | None = Field(None, description="the text column of a JSON Lines, CSV or Parquet file")
    encoding: str | None = Field(None, description="the encoding of a text file, where it cannot be told")
    language: str = Field("en", description="the side of Europarl to read")
    model: str = Field("google-bert/bert-base-uncased", description="the masked language model, by Hub name or folder")
    packet_length: int = Field(128, ge=1, description="T, the tokens in a packet")
    qam: Literal[4, 16, 64] = Field(4, description="points in the constellation")
    seed: int = Field(0, ge=0, lt=2**32, description="decides the packets, the fading and the noise")
    devices: int = Field(1, ge=1, description="GPUs, or processes on a CPU, on each node")
    trainer: dict[str, Any] = Field({}, description="any Lightning Trainer argument, as --trainer.NAME VALUE")
    wandb: Literal["auto", "online", "offline", "disabled"] = Field("auto", description="auto is online if logged in")
    wandb_project: str = Field("tokenlink", description="the W&B project")
    out: str | None = Field(None, description="the folder for results; by default one under runs/")

    @field_validator("qam", mode="before")
    @classmethod
    def _number(cls, value: Any) -> Any:
        return int(value) if isinstance(value, str) and value.isdecimal() else value

    @field_validator("format")
    @classmethod
    def _readable(cls, value: int) -> int:
        if value != FORMAT:
            raise ValueError(f"this release reads format {FORMAT}; upgrade tokenlink")
        return value

    @property
    def source(self) -> Source:
        return Source(self.corpus, self.path, self.column, self.encoding, self.language)

    @classmethod
    def resolve(cls, file: str | Path | None = None, overrides: Mapping[str, Any] | None = None) -> Self:
        """The defaults, then the YAML `file`, then `overrides`."""
        values = _read_yaml(Path(file)) if file else {}
        for key, value in (overrides or {}).items():
            merge = isinstance(value, dict) and isinstance(values.get(key), dict)
            values[key] = values[key] | value if merge else str(value) if isinstance(value, Path) else value
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise cls._explain(error.errors()[0]) from None

    @classmethod
    def _explain(cls, problem: Mapping[str, Any]) -> InputError:
        key = str(problem["loc"][0]) if problem["loc"] else ""
        if key and key not in cls.model_fields:
            return unknown("config key", key, cls.model_fields)
        if isinstance(cause := problem.get("ctx", {}).get("error"), InputError):
            return cause
        reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        return InputError(f"--{key.replace('_', '-')} cannot be {problem['input']!r}: {reason}" if key else reason)

    def to_yaml(self) -> str:
        return yaml.safe_dump(self.model_dump(mode="json"), sort_keys=False, allow_unicode=True)


def yaml_value(text: str) -> Any:
    """A number, truth value, null or list as YAML reads it; anything else stays text."""
    try:
        value = yaml.safe_load(text)
    except yaml.YAMLError:
        return text
    return value if isinstance(value, int | float | list | None) else text


def _read_yaml(file: Path) -> dict[str, Any]:
    try:
        values = yaml.safe_load(file.expanduser().read_bytes())
    except OSError as error:
        raise InputError(f"cannot read the config {file} ({error.strerror}); check --config") from None
    except yaml.YAMLError as error:
        raise InputError(f"the config {file} is not valid YAML; mend it: {' '.join(str(error).split())}") from None
    if not isinstance(values, dict | None):
        raise InputError(f"the config {file} should hold lines of the form `key: value`")
    values = {str(key).replace("-", "_"): value for key, value in (values or {}).items()}
    for key in [key for key in values if key.startswith("trainer.")]:
        values.setdefault("trainer", {})[key.removeprefix("trainer.")] = values.pop(key)
    return values
