"""What `tokenlink run` can be told."""

import contextlib
import itertools
import re
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from tokenlink.options import unknown
from tokenlink.runs.settings import Corpus, Settings, SnrDb, yaml_value
from tokenlink_data.errors import InputError
from tokenlink_data.source import Source

DEFAULT_TARGET_SIM = 0.8
EMBEDDERS = {
    "minilm": "sentence-transformers/all-MiniLM-L6-v2",
    "mpnet": "sentence-transformers/all-mpnet-base-v2",
    "multilingual": "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2",
}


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


class RunConfig(Settings):
    schemes: list[SchemeEntry] = Field(
        [SchemeEntry(name=name) for name in ("proposed", "rx-only", "ml")],
        min_length=1,
        description="names or import paths, each with any ,OPTION=VALUE; see `tokenlink schemes`",
    )
    snr: list[SnrDb] = Field([0.0, 5.0, 10.0, 15.0], min_length=1, description="mean Es/N0 in dB")
    packets: int = Field(4, ge=1, description="packets to send at each SNR")
    split: Literal["train", "validation", "test"] = Field("test", description="tune on validation, report on test")
    channel: Literal["rayleigh", "awgn"] = Field("rayleigh", description="block fading, or none")
    exact: bool = Field(False, description="turn every approximation off")
    precision: Literal["auto", "fp32", "bf16", "int8"] = Field("auto", description="the masked model's arithmetic")
    embedders: list[str] = Field(
        ["minilm", "mpnet"], description="for SIM: minilm, mpnet, multilingual, LABEL=MODEL, or none; the first ranks"
    )
    text_metrics: bool = Field(True, description="measure word error rate and chrF")
    counts_corpus: Corpus | None = Field(None, description="take token counts from this corpus, not the run's own")
    counts_path: str | None = Field(None, description="local copy of that corpus, if --path does not hold it too")
    batch_size: int | None = Field(
        None, ge=1, description="packets in a batch, each at every SNR; by default 2 or 8, or 32 on a GPU"
    )
    batch_tokens: int | None = Field(
        None, ge=1, description="bounds a model call's memory; by default 1024, or 32768 on a GPU"
    )
    trace: bool = Field(False, description="also record the stopping rule's terms for the first packet and SNR")

    @field_validator("schemes", "snr", "embedders", mode="before")
    @classmethod
    def _listed(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | int | float | dict) else value

    @field_validator("snr")
    @classmethod
    def _distinct(cls, values: list[float]) -> list[float]:
        return list(dict.fromkeys(value + 0.0 for value in values))  # adding zero turns −0 into 0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.variants()
        self.embedder_models()
        if self.exact and self.precision not in ("auto", "fp32"):
            raise InputError(f"--exact true computes in fp32; drop --precision {self.precision}")
        if self.counts_path and not self.counts_corpus:
            raise InputError("--counts-path needs --counts-corpus; name the corpus that it holds")
        if str(self.trainer.get("precision", "32")) not in ("32", "32-true"):
            raise InputError("trainer.precision would round the channel too; set the model's with --precision")
        return self

    def variants(self) -> list[Variant]:
        found: dict[str, Variant] = {}
        for variant in (variant for entry in self.schemes for variant in entry.variants()):
            if found.setdefault(variant.label, variant) != variant:
                raise InputError(f"two different schemes are labelled {variant.label!r}; give each a label of its own")
        return list(found.values())

    def embedder_models(self) -> dict[str, str]:
        """Each embedder's model, by the label that names its column `sim_LABEL`."""
        models = {}
        for entry in self.embedders if self.embedders != ["none"] else []:
            label, _, model = entry.rpartition("=")
            if not label and model not in EMBEDDERS and "/" not in model:
                raise unknown("embedder", model, EMBEDDERS)
            model = EMBEDDERS.get(model, model)
            known = {name: short for short, name in EMBEDDERS.items()}
            label = label or known.get(model) or model.rstrip("/").split("/")[-1]
            models[re.sub(r"\W", "_", label.lower(), flags=re.ASCII)] = model
        return models

    @property
    def counts_source(self) -> Source | None:
        """At `counts_path`, or else under `path` if that holds it too, or else on the Hub."""
        if self.counts_corpus is None:
            return None
        if self.counts_path is None and self.counts_corpus == self.corpus:
            return self.source
        language = self.language if self.counts_corpus == "europarl" else "en"
        if self.counts_path is None and self.path is not None:
            with contextlib.suppress(InputError):
                (nearby := Source(self.counts_corpus, self.path, language=language)).check()
                return nearby
        return Source(self.counts_corpus, self.counts_path, language=language)
