"""How received text is scored."""

import re
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from tokenlink.config.topic import Topic
from tokenlink.options import unknown

EMBEDDERS = {
    "minilm": "sentence-transformers/all-MiniLM-L6-v2",
    "mpnet": "sentence-transformers/all-mpnet-base-v2",
    "multilingual": "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2",
}


class MeasureSettings(Topic):
    embedders: list[str] = Field(
        ["minilm", "mpnet"], description="for SIM: minilm, mpnet, multilingual, LABEL=MODEL, or none; the first ranks"
    )
    text_metrics: bool = Field(True, description="measure word error rate and chrF")

    @field_validator("embedders", mode="before")
    @classmethod
    def _listed_embedders(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | int | float | dict) else value

    @model_validator(mode="after")
    def _known_embedders(self) -> Self:
        self.embedder_models()
        return self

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
