"""Typed settings from defaults, a YAML file and overrides, with one-line errors. Imports nothing heavy."""

import logging
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, ValidationError, field_validator, model_serializer, model_validator

from tokenlink.config.limits import check_extent
from tokenlink.config.modality import ModalitySettings
from tokenlink.config.topic import Topic
from tokenlink.config.tracking import TrackingSettings
from tokenlink.config.yaml_files import read_yaml, yaml_text
from tokenlink.plugins.options import unknown
from tokenlink.plugins.unquoted import Unquoted
from tokenlink_data.corpora.origin import ITEM_CORPORA, PICTURE_SIZE
from tokenlink_data.errors import InputError
from tokenlink_data.source import Source

log = logging.getLogger(__name__)

FORMAT = 1
DEFAULT_MODEL = "google-bert/bert-base-uncased"
Corpus = Literal["sample", "europarl", "wikitext", "text", "tokens", "pictures", "files"]

# A `config.yaml` beside one of these is the record of a run folder or a training folder.
_FOLDER_MARKS = ("manifest.json", "training.json")
_ENERGY_RATIO = re.compile(r"e[bs]n[0o]")  # the start of a name such as ebn0, EbNo or es_n0_db
_SHOWN_CHARACTERS = 80  # of a value that is refused


class TextSettings(Topic):
    corpus: Corpus = Field("sample", description="what to send")
    path: str | None = Field(None, description="local copy of the corpus; without it, it comes from the Hub")
    column: str | None = Field(None, description="the column or key that holds the text of a table or JSON file")
    encoding: str | None = Field(None, description="the encoding of a text file, where it cannot be told")
    language: str = Field("en", description="the side of Europarl to read")
    sentences: bool = Field(False, description="make each sentence of 4 to 30 words a packet, as DeepSC's papers do")
    rows: bool = Field(False, description="make each row of your table, or line of your file, a packet")


class LinkSettings(Topic):
    model: str = Field(DEFAULT_MODEL, description="the masked language model, by Hub name or folder")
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
        if not 1 <= value <= FORMAT:
            raise ValueError(f"this release reads format {FORMAT}; upgrade tokenlink")
        return value


class Settings(TextSettings, ModalitySettings, LinkSettings, RunningSettings, TrackingSettings):
    """What `run` and `train` both need."""

    #: In a folder's own config, a larger number for one of these keys is read as its cap, and not refused.
    stored_caps: ClassVar[dict[str, int]] = {}
    #: The keys that only text has a use for, with the one value that each may have, and has, for any other corpus.
    off_text: ClassVar[dict[str, Any]] = {"model": DEFAULT_MODEL}

    @property
    def source(self) -> Source:
        return Source(**{field.name: getattr(self, field.name) for field in fields(Source)})

    @model_validator(mode="before")
    @classmethod
    def _defaults_of_corpus(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        if values.get("modality") and "corpus" not in values:
            values = values | {"corpus": "files"}
        if values.get("corpus") not in ITEM_CORPORA:
            return values
        return {key: value for key, value in cls.off_text.items() if key in cls.model_fields} | values

    @model_validator(mode="after")
    def _fits_corpus(self) -> Self:
        corpus = self.corpus
        if corpus not in ITEM_CORPORA and self.modality:
            raise InputError(f"--corpus {corpus} is text, whose tokens are --model's; drop --modality, or --corpus")
        if corpus == "files" and not self.modality:
            raise InputError("--corpus files needs a --modality that reads them; name yours as FILE.py:Class")
        if corpus == "tokens" and not (self.modality or self.vocab_size):
            raise InputError("--corpus tokens needs --vocab-size; give the number of tokens that its tokeniser has")
        if corpus != "tokens" and self.vocab_size:
            raise InputError("--vocab-size is for --corpus tokens; drop it, or add that")
        if corpus != "pictures" and self.picture_size != PICTURE_SIZE:
            raise InputError("--picture-size is for --corpus pictures; drop it, or add that")
        for key, value in self.off_text.items() if corpus in ITEM_CORPORA else ():
            if getattr(self, key, value) != value:
                raise InputError(f"{flag_of(key)} is for text, which --corpus {corpus} is not; drop it")
        return self

    @model_serializer(mode="wrap")
    def _without_unused_keys(self, dump: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        """A config of text is stored as it was before there were other modalities."""
        unused = {key for key, field in ModalitySettings.model_fields.items() if getattr(self, key) == field.default}
        return {key: value for key, value in dump(self).items() if key not in unused}

    @classmethod
    def resolve(cls, file: str | Path | None = None, overrides: Mapping[str, Any] | None = None) -> Self:
        """The defaults, then the YAML `file`, then `overrides`.

        A folder's own config names that folder as `out`, wherever it has been copied or moved to.
        """
        overrides = overrides or {}
        values = read_yaml(Path(file)) if file else {}
        if file and (folder := _folder_of(Path(file))):
            for key, cap in cls.stored_caps.items():
                if type(values.get(key)) is int:
                    values[key] = min(values[key], cap)
            named = values.get("out")
            if "out" not in overrides and os.path.realpath(str(named)) != os.path.realpath(folder):
                log.info("this config lies in %s, which takes the place of its out, %s", folder, named)
                values["out"] = str(folder)
        for key, value in overrides.items():
            check_extent(value, flag_of(key))
            merge = isinstance(value, dict) and isinstance(values.get(key), dict)
            values[key] = values[key] | value if merge else value
        return cls._validated(values)

    @classmethod
    def _validated(cls, values: dict[str, Any]) -> Self:
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise cls._explain(error.errors()[0]) from None

    @classmethod
    def _explain(cls, problem: Mapping[str, Any]) -> InputError:
        key = str(problem["loc"][0]) if problem["loc"] else ""
        if key and key not in cls.model_fields:
            return unknown_setting("config key", key, cls.model_fields)
        if isinstance(cause := problem.get("ctx", {}).get("error"), InputError):
            return cause
        reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        given = problem["input"]
        shown = repr(given[0] if isinstance(given, list) and len(given) == 1 else given)
        if len(shown) > _SHOWN_CHARACTERS:
            shown = shown[:_SHOWN_CHARACTERS] + "…"
        return InputError(f"{flag_of(key)} cannot be {shown}: {reason}" if key else reason)

    def to_yaml(self) -> str:
        return yaml_text(_keeping_words(self.model_dump(mode="json"), self.model_dump()))


def unknown_setting(kind: str, name: str, known: Iterable[str]) -> InputError:
    """As `unknown`, but for Eb/N0 and Es/N0, whose nearest names are other things."""
    if not _ENERGY_RATIO.match(re.sub(r"[\W_]", "", name.lower())):
        return unknown(kind, name, known)
    return InputError(
        f"unknown {kind} {name!r}; SNRs are Es/N0 in dB, given with --snr (--snr-range in training). "
        "Es/N0 = Eb/N0 + 10·log10(bits a symbol), which is 3 dB more for uncoded 4-QAM"
    )


def flag_of(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def _folder_of(config: Path) -> Path | None:
    """The run folder or training folder whose own config this is."""
    folder = config.expanduser().absolute().parent
    is_own = config.name == "config.yaml" and any((folder / mark).exists() for mark in _FOLDER_MARKS)
    return folder if is_own else None


def _keeping_words(plain: Any, typed: Any) -> Any:
    """`plain`, the JSON form of `typed`, with the words that were unquoted marked so again."""
    if isinstance(plain, dict) and isinstance(typed, dict):
        return {key: _keeping_words(item, typed.get(key)) for key, item in plain.items()}
    if isinstance(plain, list) and isinstance(typed, list):
        return [_keeping_words(*pair) for pair in zip(plain, typed, strict=True)]
    return typed if isinstance(typed, Unquoted) else plain
