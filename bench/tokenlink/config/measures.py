"""How received text is scored."""

import re
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from tokenlink.config.entries import read_options
from tokenlink.config.topic import Topic
from tokenlink.plugins.options import unknown
from tokenlink.plugins.registry import import_path
from tokenlink_data.errors import InputError

EMBEDDERS = {
    "minilm": "sentence-transformers/all-MiniLM-L6-v2",
    "mpnet": "sentence-transformers/all-mpnet-base-v2",
    "multilingual": "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2",
}
# Among `metrics`, these two name no measure.
AUTO = "auto"
NONE = "none"


class MeasureEntry(BaseModel):
    """A measure's name or import path, and its options. Short form: `name,option=value,…`."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    name: str = Field(min_length=1)
    label: str | None = Field(default=None, min_length=1)
    options: dict[str, Any] = {}

    @model_validator(mode="before")
    @classmethod
    def _from_short_form(cls, entry: Any) -> Any:
        if callable(entry):
            entry = {"name": entry}
        if isinstance(entry, str):
            name, options = read_options(entry, "measure", as_text="label")
            return {"name": name, "label": options.pop("label", None), "options": options}
        if isinstance(entry, dict):
            for key in entry.keys() - cls.model_fields.keys():
                raise unknown("key of a measure", str(key), cls.model_fields)
            if callable(entry.get("name")):
                return entry | {"name": _import_path(entry["name"])}
        return entry

    @property
    def column(self) -> str:
        """Its key in a line: its label, or else the last part of its name."""
        return _column_name(self.label or re.split(r"[.:]", self.name)[-1])


class MeasureSettings(Topic):
    heading: ClassVar[str] = "measures"

    embedders: list[str] = Field(
        ["minilm", "mpnet"], description="for SIM: minilm, mpnet, multilingual, LABEL=MODEL, or none; the first ranks"
    )
    text_metrics: bool = Field(True, description="measure word error rate and chrF")
    metrics: list[MeasureEntry] = Field(
        [MeasureEntry(name=AUTO)],
        description="more measures: bleu1, bleu4, bleu_4gram_only (or 1, 2, 3), rouge_l, bertscore, FILE.py:name, "
        "each with any ,OPTION=VALUE, or none; auto is both BLEUs in a new folder",
    )
    rank_by: str | None = Field(None, description="the figure that ranks, such as bleu4; by default the first SIM")
    rescore: bool = Field(False, description="score the folder's stored texts again with a measure that has changed")
    ideal_code: bool = Field(False, description="also report the share of packets that an ideal code would deliver")
    ideal_code_model: str = Field(
        "openai-community/gpt2", description="the causal model that gives the ideal code its code lengths"
    )

    @field_validator("metrics", mode="before")
    @classmethod
    def _listed_metrics(cls, value: Any) -> Any:
        listed = []
        for entry in value if isinstance(value, list | tuple) else [value]:
            names_alone = isinstance(entry, str) and "=" not in entry  # as in bleu1,bleu4
            listed += [name.strip() for name in entry.split(",") if name.strip()] if names_alone else [entry]
        return listed

    @model_validator(mode="after")
    def _known_measures(self) -> Self:
        self._labelled_embedders()
        names = {entry.name for entry in self.metrics}
        if NONE in names and len(names) > 1:
            raise InputError("--metrics none stands alone; drop it, or the measures beside it")
        return self

    def embedder_models(self) -> dict[str, str]:
        """Each embedder's model, by the label that names its column `sim_LABEL`."""
        models: dict[str, str] = {}
        # Checked here and not with the other settings, as a folder's stored config may have two of one label.
        for label, model in self._labelled_embedders():
            if models.setdefault(label, model) != model:
                raise InputError(
                    f"the embedders {models[label]!r} and {model!r} are both labelled {label!r}; "
                    "give each its own, as LABEL=MODEL"
                )
        return models

    def _labelled_embedders(self) -> list[tuple[str, str]]:
        known = {name: short for short, name in EMBEDDERS.items()}
        labelled = []
        for entry in self.embedders if self.embedders != [NONE] else []:
            label, model = _label_and_model(entry)
            if not model or (not label and model not in EMBEDDERS and "/" not in model and not Path(model).is_dir()):
                raise unknown("embedder", model, EMBEDDERS)
            model = EMBEDDERS.get(model, model)
            label = label or known.get(model) or model.rstrip("/").split("/")[-1]
            labelled.append((_column_name(label), model))
        return labelled


def _label_and_model(entry: str) -> tuple[str, str]:
    """A folder's name may hold a `=`, as `runs/lr=0.1` does."""
    label, equals, model = entry.partition("=")
    return (label, model) if equals and not Path(entry).is_dir() else ("", entry)


def _column_name(label: str) -> str:
    return re.sub(r"\W", "_", label.lower(), flags=re.ASCII)


def _import_path(measure: Any) -> str:
    """A folder must be able to find its measures again, so it keeps their names."""
    name = getattr(measure, "__qualname__", None)
    if name is None or not name.isidentifier():
        raise InputError(
            "a measure must be a function or a class at the top level of a module or a notebook; "
            "give its options as {'name': Class, 'options': {...}}"
        )
    return import_path(measure)
