"""A table's parts, and how each figure is titled and spelled in one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from tokenlink.metrics.figures import Figure
from tokenlink.report import wording
from tokenlink.results.trials import Mean


@dataclass(frozen=True)
class Column:
    """`key` names it in rows and in CSV, `title` in print, and `brief`, of up to two lines, on the terminal."""

    key: str
    title: str
    brief: str
    spell: Callable[[Any], str]
    is_text: bool = False
    csv_only: bool = False
    print_only: bool = False

    def show(self, row: dict[str, Any]) -> str:
        return wording.MISSING if row.get(self.key) is None else self.spell(row[self.key])


@dataclass(frozen=True)
class Table:
    """`name` is the stem of its files. A row's values are text, numbers, Means, SnrNeededs or None."""

    name: str
    title: str
    columns: list[Column]
    rows: list[dict[str, Any]]
    notes: list[str]

    @property
    def printed(self) -> list[Column]:
        """The columns of every form but CSV."""
        return [column for column in self.columns if not column.csv_only]

    @property
    def stored(self) -> list[Column]:
        """The columns of CSV."""
        return [column for column in self.columns if not column.print_only]


def score(value: float) -> str:
    return f"{value:z.3f}"


def yes_or_no(truth: bool) -> str:
    return "yes" if truth else "no"


def difference(mean: Mean) -> str:
    return wording.interval(mean.best, signed=True)


SCHEME = Column("scheme", "Scheme", "scheme", str, is_text=True)
SNR = Column("snr_db", "SNR, Es/N0 (dB)", "Es/N0\ndB", "{:g}".format)
PACKETS = Column("packets", "Packets", "packets", str)
SECONDS = Column("seconds_per_packet", "Seconds a packet", "s per\npacket", wording.duration)

#: The figures of a line that say what a scheme did and what that cost, not how good its text was.
COSTS = ("mask_ratio", "updates_per_token", "lm_passes", "side_bits")
#: The figures of quality that count errors. They follow the scores, and are shown without intervals unless they rank.
ERRORS = ("token_error_rate", "word_error_rate", "received_exactly")

_BRIEFS = {
    "token_error_rate": "token\nerrors",
    "word_error_rate": "WER",
    "received_exactly": "exact",
    "mask_ratio": "mask\nratio",
    "updates_per_token": "updates",
    "lm_passes": "passes",
    "side_bits": "side\nbits",
}
_SPELLINGS: dict[str, Callable[[float], str]] = {
    "received_exactly": wording.percentage,
    "updates_per_token": "{:.2f}".format,
    "lm_passes": wording.amount,
    "side_bits": wording.amount,
}


def figure_column(figure: str, described: Mapping[str, Figure] | None = None, interval: bool = False) -> Column:
    """For a column of `packets.jsonl`, or for Means of it, which are shown with their `interval` or without."""
    title = wording.title(figure, described)
    embedder = wording.embedder_name(figure.removeprefix("sim_"))
    brief = f"SIM\n{embedder}" if figure.startswith("sim_") else _BRIEFS.get(figure, title)
    number = _SPELLINGS.get(figure, score)

    def spell(value: float | Mean) -> str:
        if not isinstance(value, Mean):
            return number(value)
        return wording.interval(value.best) if interval else number(value.best.mean)

    return Column(figure, title, brief, spell)


def scores_of(described: Mapping[str, Any]) -> list[str]:
    """The SIMs, then chrF and the other measures."""
    return sorted((name for name in described if name not in ERRORS), key=lambda name: not name.startswith("sim_"))


def line_columns(described: Mapping[str, Figure]) -> list[Column]:
    """For all the figures of a line."""
    return [figure_column(figure, described) for figure in (*scores_of(described), *ERRORS, *COSTS)]
