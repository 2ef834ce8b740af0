"""The columns that say how good received text is: their titles, ranges and directions. Imports nothing heavy."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from tokenlink_data.errors import InputError


@dataclass(frozen=True)
class Figure:
    """A column of `packets.jsonl`. None stands for no bound, and for a direction that is not known."""

    name: str
    title: str
    low: float | None
    high: float | None
    higher_is_better: bool | None


_TOKEN_ERRORS = Figure("token_error_rate", "token error rate", 0.0, 1.0, higher_is_better=False)
_WORD_ERRORS = Figure("word_error_rate", "word error rate", 0.0, None, higher_is_better=False)
_CHRF = Figure("chrf", "chrF", 0.0, 1.0, higher_is_better=True)
_EXACT = Figure("received_exactly", "received exactly", 0.0, 1.0, higher_is_better=True)


def figures(stored: Mapping[str, Any]) -> dict[str, Figure]:
    """By name, those of the folder whose manifest or summary is `stored`, in the order to show them."""
    setting = stored["setting"]
    found = [Figure(f"sim_{label}", f"SIM ({label})", -1.0, 1.0, True) for label in setting["embedders"]]
    found.append(_TOKEN_ERRORS)
    if setting.get("text_metrics", True):
        found += [_WORD_ERRORS, _CHRF]
    found.append(_EXACT)
    for name, measure in stored.get("measures", {}).items():
        found.append(Figure(name, measure["title"], measure["low"], measure["high"], measure["higher_is_better"]))
    return {figure.name: figure for figure in found}


def ranking_figure(measured: Mapping[str, Figure], name: str | None = None) -> Figure:
    """The one that `--rank-by` names, by its column or its embedder's label. By default, the first."""
    first = next(iter(measured.values()))
    if name is None or (name.lower() == "sim" and first.name.startswith("sim_")):
        return first
    column = name.lower().replace("-", "_")
    figure = measured.get(column) or measured.get(f"sim_{column}")
    if figure is None:
        raise InputError(
            f"--rank-by {name}: that was not measured; choose from {', '.join(measured)}, "
            "or add it with `tokenlink run --metrics` or `--embedders`"
        )
    if figure.higher_is_better is None:
        raise InputError(
            f"--rank-by {name}: the measure does not say which way is better; "
            "add higher_is_better=true or false to its options in --metrics"
        )
    return figure
