"""The report's three tables, apart from any way of writing them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from tokenlink.metrics.intervals import Estimate
from tokenlink.report import wording
from tokenlink.results.leaderboard import Leaderboard
from tokenlink.results.merged import Results


@dataclass(frozen=True)
class Column:
    """`key` names it in rows and in CSV, `title` in print, and `brief`, of up to two lines, on the terminal."""

    key: str
    title: str
    brief: str
    spell: Callable[[Any], str]
    is_text: bool = False

    def show(self, row: dict[str, Any]) -> str:
        return wording.MISSING if row.get(self.key) is None else self.spell(row[self.key])


@dataclass(frozen=True)
class Table:
    """`name` is the stem of its files. A row's values are text, numbers, Estimates, SnrNeededs or None."""

    name: str
    title: str
    columns: list[Column]
    rows: list[dict[str, Any]]
    notes: list[str]


def _score(value: float | Estimate) -> str:
    return wording.interval(value) if isinstance(value, Estimate) else f"{value:z.3f}"


_SCHEME = Column("scheme", "Scheme", "scheme", str, is_text=True)
_SNR = Column("snr_db", "SNR (dB)", "SNR\ndB", "{:g}".format)
_PACKETS = Column("packets", "Packets", "packets", str)
_SECONDS = Column("seconds_per_packet", "Seconds a packet", "s per\npacket", wording.duration)
_KNOWS = Column(
    "transmitter_knows_channel", "Tx knows channel", "Tx\nCSI", lambda knows: "yes" if knows else "no", is_text=True
)
_FIGURES: dict[str, tuple[str, Callable[[Any], str]]] = {
    "chrf": ("chrF", _score),
    "token_error_rate": ("token\nerrors", _score),
    "word_error_rate": ("WER", _score),
    "received_exactly": ("exact", wording.percentage),
    "mask_ratio": ("mask\nratio", _score),
    "updates_per_token": ("updates", "{:.2f}".format),
    "lm_passes": ("passes", wording.amount),
    "side_bits": ("side\nbits", wording.amount),
}
_difference = partial(wording.interval, signed=True)


def figure_column(figure: str) -> Column:
    """For a column of `packets.jsonl`."""
    brief, spell = _FIGURES.get(figure) or (f"SIM\n{wording.embedder_name(figure.removeprefix('sim_'))}", _score)
    return Column(figure, wording.title(figure), brief, spell)


def figure_columns(sims: Iterable[str]) -> list[Column]:
    """For all the figures of a line."""
    return [figure_column(figure) for figure in (*sims, *_FIGURES)]


def _filled(columns: list[Column], rows: list[dict[str, Any]]) -> list[Column]:
    return [column for column in columns if any(row.get(column.key) is not None for row in rows)]


def _caveats(results: Results) -> list[str]:
    return [f"{label}: {weights}." for label, weights in wording.short_trainings(results).items()]


def leaderboard_table(results: Results, board: Leaderboard) -> Table:
    rows = [
        standing.means
        | {
            "rank": standing.rank,
            "scheme": standing.scheme,
            "transmitter_knows_channel": standing.transmitter_knows_channel,
            board.metric: standing.score,
            "difference": standing.difference,
            "snr_needed": standing.snr_needed,
            "seconds_per_packet": standing.seconds_per_packet,
        }
        for standing in board.standings
    ]
    target = f"{board.target_sim:g}"
    columns = [
        Column("rank", "Rank", "#", str),
        _SCHEME,
        _KNOWS,
        figure_column(board.metric),
        Column("difference", "Paired difference", "paired\ndifference", _difference),
        Column("snr_needed", f"SNR for SIM {target} (dB)", f"dB for\nSIM {target}", wording.snr_reached),
        *map(figure_column, [*results.sims[1:], "chrf", "word_error_rate", "received_exactly", "lm_passes"]),
        _SECONDS,
        figure_column("side_bits"),
    ]
    notes = [wording.basis(board)]
    if any(standing.difference for standing in board.standings):
        notes.append(f"Differences are from {board.reference}, on the same packets, fading and noise.")
    return Table("leaderboard", "Leaderboard", _filled(columns, rows), rows, notes + _caveats(results))


def results_table(results: Results, board: Leaderboard) -> Table:
    """A row for each scheme, in the leaderboard's order, and each SNR."""
    places = {standing.scheme: place for place, standing in enumerate(board.standings)}
    rows = []
    for record in results.rows.to_dict("records"):
        row: dict[str, Any] = {str(key): None if pd.isna(value) else value for key, value in record.items()}
        for figure in (*results.sims, "chrf"):
            if row.get(figure) is not None:
                row[figure] = Estimate(row[figure], row.get(f"{figure}_ci95"), row["packets"])
        rows.append(row | {"seconds_per_packet": row["seconds"] / row["packets"]})
    rows.sort(key=lambda row: (places[row["scheme"]], row["snr_db"]))
    columns = [_SCHEME, _SNR, _PACKETS, *figure_columns(results.sims), _SECONDS]
    notes = [*filter(None, [wording.floor(results)]), *_caveats(results)]
    return Table("results", "Results at each SNR", _filled(columns, rows), rows, notes)


def differences_table(results: Results, board: Leaderboard) -> Table:
    """A row for each other scheme and each SNR that it shares with the reference."""
    figures = (results.sims or [results.metric]) + (["chrf"] if results.rows["chrf"].notna().any() else [])
    rows: dict[tuple[str, Any], dict[str, Any]] = {}
    for scheme in (standing.scheme for standing in board.standings if standing.scheme != board.reference):
        for figure in figures:
            # One pairing serves every SNR, where `Results.difference` would repeat it for each.
            if (paired := results.table(figure, [scheme, board.reference])).empty:
                continue
            for snr_db, gaps in (paired[scheme] - paired[board.reference]).groupby("snr_db"):
                row = {"scheme": scheme, "reference": board.reference, "snr_db": snr_db, "packets": len(gaps)}
                rows.setdefault((scheme, snr_db), row)[f"{figure}_difference"] = results.estimate(gaps)
    columns = [
        _SCHEME,
        Column("reference", "Reference", "reference", str, is_text=True),
        _SNR,
        _PACKETS,
        *(Column(f"{figure}_difference", f"Δ {wording.title(figure)}", figure, _difference) for figure in figures),
    ]
    notes = ["Each scheme less the reference, on the same packets, fading and noise, with 95% intervals."]
    return Table("differences", "Paired differences at each SNR", columns, list(rows.values()), notes)
