"""Typed settings from defaults, a YAML file and overrides, with one-line errors. Imports nothing heavy."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import yaml
from pydantic import Field, ValidationError, field_validator

from tokenlink.config.topic import Topic
from tokenlink.config.tracking import TrackingSettings
from tokenlink.config.yaml_files import read_yaml
from tokenlink.options import unknown
from tokenlink_data.errors import InputError
from tokenlink_data.source import Source

FORMAT = 1
Corpus = Literal["sample", "europarl", "wikitext", "text"]
SnrDb = Annotated[float, Field(ge=-100, le=100)]


class Settings(TrackingSettings, Topic):
    """What `run` and `train` both need. Each field is a config key and a flag."""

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
        values = read_yaml(Path(file)) if file else {}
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
