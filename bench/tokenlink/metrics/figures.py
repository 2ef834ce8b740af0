"""The one table of a line's figures: what each is called, its range and direction, and how it is spelled and totalled.

A new figure takes a row here and a value in `Scorer.row`. Summaries, tables, the viewer, `send` and W&B then have it.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Literal

from tokenlink_data.errors import InputError


class Kind(IntEnum):
    """In the order in which tables show them. All but a cost say how good that which arrived is."""

    SIM = 0
    SCORE = 1
    ERRORS = 2  # shown without an interval, unless it ranks
    COST = 3


def score(value: float) -> str:
    return f"{value:z.3f}"


def amount(value: float) -> str:
    """A count or a mean of counts, with a decimal only while it matters."""
    return f"{value:.0f}" if value >= 100 or float(value).is_integer() else f"{value:.1f}"


def percentage(share: float) -> str:
    """Only none is 0% and only all is 100%."""
    return "<1%" if 0 < share < 0.01 else ">99%" if 0.99 < share < 1 else f"{share:.0%}"


@dataclass(frozen=True)
class Figure:
    """A column of `packets.jsonl`. None stands for no bound, and for a direction that is not known.

    Attributes:
        brief: Its heading on the terminal, of up to two lines, if that is not its title.
        total: Over the packets of a text that `send` sends: their mean by length, their sum, or the whole text's own.
        text_metric: Whether it is measured only with `--text-metrics`.
        charted: Whether it has a chart against SNR, though it is no score.
        of_ids: Whether it is null where a scheme returns an item, such as a picture, without ids.
        ranks: Whether its modality has chosen it to rank by default.
    """

    name: str
    title: str
    low: float | None = None
    high: float | None = None
    higher_is_better: bool | None = None
    kind: Kind = Kind.SCORE
    brief: str | None = None
    spell: Callable[[float], str] = score
    total: Literal["mean", "sum", "whole"] = "mean"
    text_metric: bool = False
    charted: bool = False
    of_ids: bool = False
    ranks: bool = False

    @property
    def is_error_rate(self) -> bool:
        """Charts give these a logarithmic axis."""
        return self.kind == Kind.ERRORS and self.higher_is_better is False


#: What a trial spent over its rounds. Tables show these only where some scheme uses feedback.
SPENDING_FIGURES = (
    Figure("uses_spent", "Uses spent", 0.0, 1.0, None, Kind.COST, "uses\nspent", percentage),
    Figure("energy_spent", "Energy spent", 0.0, 1.0, None, Kind.COST, "energy\nspent", percentage),
    Figure("rounds", "Rounds", 1.0, None, None, Kind.COST, "rounds", amount),
    Figure("feedback_bits", "Feedback bits", 0.0, None, None, Kind.COST, "bits\nback", amount, total="sum"),
)
#: Those that every line has, besides its SIMs and its folder's measures.
LINE_FIGURES = (
    # name, title, low, high, higher is better, kind, brief, spelling
    Figure("token_error_rate", "Token error rate", 0.0, 1.0, False, Kind.ERRORS, "token\nerrors", of_ids=True),
    Figure("word_error_rate", "Word error rate", 0.0, None, False, Kind.ERRORS, "WER", text_metric=True),
    Figure("chrf", "chrF", 0.0, 1.0, True, Kind.SCORE, text_metric=True),
    Figure(
        "received_exactly",
        "Received exactly",
        0.0,
        1.0,
        True,
        Kind.ERRORS,
        "exact",
        percentage,
        total="whole",
        of_ids=True,
    ),
    Figure("mask_ratio", "Masking ratio", 0.0, 1.0, None, Kind.COST, "mask\nratio", charted=True),
    Figure(
        "updates_per_token", "Updates per token", 0.0, None, None, Kind.COST, "updates", "{:.2f}".format, charted=True
    ),
    Figure("lm_passes", "Model passes", 0.0, None, None, Kind.COST, "passes", amount, total="sum"),
    Figure("side_bits", "Side bits", 0.0, None, None, Kind.COST, "side\nbits", amount, total="sum"),
    *SPENDING_FIGURES,
)
#: Of our own measures. A folder records their ranges and directions, as it does for a user's.
MEASURE_TITLES = {
    "bleu1": "BLEU-1",
    "bleu4": "BLEU-4",
    "rouge_l": "ROUGE-L",
    "bertscore": "BERTScore",
    "psnr": "PSNR (dB)",
    "ms_ssim": "MS-SSIM",
}
_EMBEDDER_TITLES = {"minilm": "MiniLM", "mpnet": "MPNet", "dino": "DINOv2"}


def embedder_title(label: str) -> str:
    return _EMBEDDER_TITLES.get(label, label)


def figure_named(name: str, measured: Mapping[str, Figure] | None = None) -> Figure:
    """Of a user's measure, only the name is known unless it is among the `measured`."""
    if measured and name in measured:
        return measured[name]
    if name.startswith("sim_"):
        embedder = embedder_title(name.removeprefix("sim_"))
        return Figure(name, f"SIM ({embedder})", -1.0, 1.0, True, Kind.SIM, f"SIM\n{embedder}")
    rows = {figure.name: figure for figure in LINE_FIGURES}
    return rows.get(name) or Figure(name, MEASURE_TITLES.get(name, name))


def figures(stored: Mapping[str, Any]) -> dict[str, Figure]:
    """By name, the figures of quality in the folder whose manifest or summary is `stored`."""
    setting = stored["setting"]
    found = [figure_named(f"sim_{label}") for label in setting["embedders"]]
    for figure in LINE_FIGURES:
        if figure.kind != Kind.COST and (setting.get("text_metrics", True) or not figure.text_metric):
            found.append(figure)
    for name, measure in stored.get("measures", {}).items():
        title = MEASURE_TITLES.get(name, measure["title"])
        kind = Kind.SIM if name.startswith("sim_") else Kind.SCORE
        limits = measure["low"], measure["high"], measure["higher_is_better"]
        found.append(Figure(name, title, *limits, kind, ranks=measure.get("ranks", False)))
    return {figure.name: figure for figure in found}


def shown_figures(measured: Iterable[Figure], spending: bool = False) -> list[Figure]:
    """All figures of a line in the order to show them: the SIMs and scores that were `measured`, then the rest."""
    scores = [figure for figure in measured if figure.kind <= Kind.SCORE]
    rest = [figure for figure in LINE_FIGURES if figure.kind > Kind.SCORE]
    rest = [figure for figure in rest if spending or figure not in SPENDING_FIGURES]
    return sorted(scores + rest, key=lambda figure: figure.kind)


def scores_of(measured: Mapping[str, Figure]) -> list[str]:
    """The names of the SIMs, then of chrF and the other measures."""
    return [figure.name for figure in shown_figures(measured.values()) if figure.kind <= Kind.SCORE]


def ranking_figure(measured: Mapping[str, Figure], name: str | None = None) -> Figure:
    """The one that `--rank-by` names, by its column or its embedder's label.

    By default it is the modality's choice, or else the first: a SIM, or without one the token error rate.
    """
    every = list(measured.values())
    if name is None:
        name = next((figure for figure in every if figure.ranks), every[0]).name
    column = name.lower().replace("-", "_")
    first_sim = next((figure for figure in every if figure.kind == Kind.SIM), None)
    figure = first_sim if column == "sim" else measured.get(column) or measured.get(f"sim_{column}")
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
