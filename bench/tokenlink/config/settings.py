"""Typed settings from defaults, a YAML file and overrides, with one-line errors. Imports nothing heavy."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, ValidationError, field_validator

from tokenlink.config.snr import SnrDb as SnrDb
from tokenlink.config.topic import Topic
from tokenlink.config.tracking import TrackingSettings
from tokenlink.config.yaml_files import read_yaml, yaml_text
from tokenlink.options import unknown
from tokenlink.unquoted import Unquoted
from tokenlink_data.errors import InputError
from tokenlink_data.source import Source

FORMAT = 1
Corpus = Literal["sample", "europarl", "wikitext", "text"]


class TextSettings(Topic):
    corpus: Corpus = Field("sample", description="the text to use")
    path: str | None = Field(None, description="local copy of the corpus; without it, it comes from the Hub")
    column: str | None = Field(None, description="the column or key that holds the text of a table or JSON file")
    encoding: str | None = Field(None, description="the encoding of a text file, where it cannot be told")
    language: str = Field("en", description="the side of Europarl to read")
    sentences: bool = Field(False, description="make each sentence of 4 to 30 words a packet, as DeepSC's papers do")

    @property
    def source(self) -> Source:
        return Source(self.corpus, self.path, self.column, self.encoding, self.language, self.sentences)


class LinkSettings(Topic):
    model: str = Field("google-bert/bert-base-uncased", description="the masked language model, by Hub name or folder")
    packet_length: int = Field(128, ge=1, description="T, the tokens in a packet")
    qam: Literal[4, 16, 64] = Field(4, description="points in the constellation")
    seed: int = Field(0, ge=0, lt=2**32, description="decides the packets, the fading and the noise")


class RunningSettings(Topic):
    format: int = Field(FORMAT, description="version of the config format")
    devices: int = Field(1, ge=1, description="GPUs, or processes on a CPU, on each node")
    trainer: dict[str, Any] = Field({}, description="any Lightning Trainer argument, as --trainer.NAME VALUE")
    out: str | None = Field(None, description="the folder for results; by default one under runs/")

    @field_validator("format")
    @classmethod
    def _readable(cls, value: int) -> int:
        if value != FORMAT:
            raise ValueError(f"this release reads format {FORMAT}; upgrade tokenlink")
        return value


class Settings(TextSettings, LinkSettings, RunningSettings, TrackingSettings):
    """What `run` and `train` both need."""

    @classmethod
    def resolve(cls, file: str | Path | None = None, overrides: Mapping[str, Any] | None = None) -> Self:
        """The defaults, then the YAML `file`, then `overrides`."""
        values = read_yaml(Path(file)) if file else {}
        for key, value in (overrides or {}).items():
            merge = isinstance(value, dict) and isinstance(values.get(key), dict)
            values[key] = values[key] | value if merge else value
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
        given = problem["input"]
        shown = given[0] if isinstance(given, list) and len(given) == 1 else given
        return InputError(f"--{key.replace('_', '-')} cannot be {shown!r}: {reason}" if key else reason)

    def to_yaml(self) -> str:
        return yaml_text(_keeping_words(self.model_dump(mode="json"), self.model_dump()))


def _keeping_words(plain: Any, typed: Any) -> Any:
    """`plain`, the JSON form of `typed`, with the words that were unquoted marked so again."""
    if isinstance(plain, dict) and isinstance(typed, dict):
        return {key: _keeping_words(item, typed.get(key)) for key, item in plain.items()}
    if isinstance(plain, list) and isinstance(typed, list):
        return [_keeping_words(*pair) for pair in zip(plain, typed, strict=True)]
    return typed if isinstance(typed, Unquoted) else plain
