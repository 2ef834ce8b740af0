"""The report's tables, apart from any way of writing them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from tokenlink.metrics.figures import (
    SPENDING_FIGURES,
    Kind,
    embedder_title,
    figure_named,
    score,
    scores_of,
    shown_figures,
)
from tokenlink.plugins.options import unknown
from tokenlink.report import notes, published, wording
from tokenlink.report.columns import (
    PACKETS,
    POOLED,
    SCHEME,
    SECONDS,
    SNR,
    Column,
    Table,
    difference,
    figure_column,
    snr_rows,
    yes_or_no,
)
from tokenlink.results.language_models import may_have_seen_test
from tokenlink.results.leaderboard import Leaderboard, own_floors
from tokenlink.results.merged import Results

_RANK = Column("rank", "Rank", "#", str)
_KNOWS = Column("transmitter_knows_channel", "Tx knows channel", "Tx\nCSI", yes_or_no, is_text=True)
_FEEDBACK = Column("uses_feedback", "Feedback", "feed-\nback", yes_or_no, is_text=True)
_OWN_CORPUS = Column("own_corpus", "Knows the corpus", "knows\ncorpus", yes_or_no, is_text=True)
_SEEN_TEST = Column("may_have_seen_test", "May know the test", "may know\ntest", yes_or_no, is_text=True)
_MODEL = Column("model", "Model", "model", str, is_text=True)
_UNRANKED = Column("unranked", "Not ranked", "not ranked", str, is_text=True)
_POOLED_SCORE = Column("pooled_score", "The same, pooled", "the same,\npooled", wording.interval, print_only=True)
_DB_SAVED = Column("db_saved", "dB saved", "dB\nsaved", partial(wording.interval, signed=True, decimals=1))
# By their keys in `Results.rows`.
_TIMES = {
    "seconds": SECONDS,
    "transmitter_seconds": Column("transmitter_seconds_per_packet", "Tx seconds", "Tx s per\npacket", wording.duration),
    "receiver_seconds": Column("receiver_seconds_per_packet", "Rx seconds", "Rx s per\npacket", wording.duration),
}
# What a reader of a paper needs beside any score, to know what it can be compared with.
_CAVEATS = ("published", "uses_feedback", "model", "unranked")


def _times(results: Results, label: str, snrs: Sequence[float]) -> dict[str, float | None]:
    """A packet's mean times over `snrs`. Earlier releases did not time the two ends."""
    rows = results.rows[(results.rows["scheme"] == label) & results.rows["snr_db"].isin(snrs)]
    means = {own.key: (rows[key] / rows["packets"]).mean(skipna=False) for key, own in _TIMES.items()}
    return {key: None if math.isnan(mean) else float(mean) for key, mean in means.items()}


def _filled(columns: list[Column], rows: list[dict[str, Any]]) -> list[Column]:
    return [column for column in columns if any(row.get(column.key) is not None for row in rows)]


def _floor_column(sim: str) -> Column:
    embedder = embedder_title(sim.removeprefix("sim_"))
    return Column(f"own_floor_{sim}", f"Own floor ({embedder})", f"own floor\n{embedder}", score)


def _difference_column(results: Results) -> Column:
    pairing = published.pairing(results)
    return Column("difference", f"{pairing.capitalize()} difference", f"{pairing}\ndifference", difference)


def _needed_column(board: Leaderboard) -> Column:
    target = f"{board.target_sim:g}"
    return Column("snr_needed", f"Es/N0 for SIM {target} (dB)", f"Es/N0 for\nSIM {target}", wording.snr_reached)


def _pooled_column(rows: list[dict[str, Any]]) -> Column:
    """In print only where the rows differ in it. Otherwise a note says it for all."""
    return replace(POOLED, csv_only=len({row["pooled"] for row in rows} - {None}) < 2)


def leaderboard_table(results: Results, board: Leaderboard) -> Table:
    rows: list[dict[str, Any]] = [
        {
            **standing.figures,
            **own_floors(results, standing.scheme, board.snrs),
            **_times(results, standing.scheme, board.snrs or results.snrs),
            "rank": standing.rank,
            "scheme": standing.scheme,
            "published": published.mark(results, standing.scheme),
            "model": results.models[standing.scheme] if results.mixes_models else None,
            "transmitter_knows_channel": standing.transmitter_knows_channel,
            "uses_feedback": standing.scheme in results.with_feedback if results.with_feedback else None,
            "own_corpus": standing.own_corpus,
            "may_have_seen_test": may_have_seen_test(results, standing.scheme),
            "pooled_score": mean.pooled if (mean := standing.figures.get(board.metric)) else None,
            "difference": standing.gap,
            "db_saved": standing.db_saved,
            "snr_needed": standing.snr_needed,
            "packets": standing.packets,
            "pooled": standing.pooled if standing.score else None,
            "unranked": standing.unranked,
        }
        for standing in board.standings
    ]
    rows += published.reported_rows(results, board)
    others = [*scores_of(results.figures), "word_error_rate", "received_exactly"]
    numbers = [
        figure_column(results.figures[board.metric], interval=True),
        *([_POOLED_SCORE] if notes.is_mixed(board) else []),
        _difference_column(results),
        _DB_SAVED,
        _needed_column(board),
        *(figure_column(figure_named(name, results.figures)) for name in others if name != board.metric),
        *([_floor_column(board.target_figure)] if board.target_figure else []),
        *map(figure_column, SPENDING_FIGURES if results.with_feedback else ()),
        figure_column(figure_named("lm_passes")),
        *_TIMES.values(),
        figure_column(figure_named("side_bits")),
        _MODEL,
    ]
    columns = [
        _RANK,
        SCHEME,
        *_filled([published.COLUMN], rows),
        _KNOWS,
        *_filled([_FEEDBACK, *numbers], rows),
        replace(_OWN_CORPUS, csv_only=not any(row["own_corpus"] for row in rows)),
        _pooled_column(rows),
        replace(PACKETS, csv_only=True),
        replace(_UNRANKED, csv_only=not any(row["unranked"] for row in rows)),
        replace(_SEEN_TEST, csv_only=True),  # in print, a note names them
    ]
    remarks = [
        *notes.basis(results, board),
        *published.warnings(results),
        *published.remarks(results, board),
        *notes.apart(board),
        *notes.merged(results),
        *notes.uneven(results, board),
        notes.allowance(results, board),
        *notes.feedback(results),
        *notes.own_corpus(board),
        *notes.seen_test(results, board),
        *notes.trainings(results),
    ]
    return Table("leaderboard", "Leaderboard", columns, rows, remarks)


def compact_table(results: Results, board: Leaderboard, full: Table, names: Sequence[str] | None) -> Table:
    """The columns of the `full` leaderboard that have these `names`, or any figure of a line."""
    figures = [figure_column(figure) for figure in shown_figures(results.figures.values(), spending=True)]
    may_be_empty = [_difference_column(results), _DB_SAVED, _needed_column(board), *_TIMES.values()]
    offered = {column.key: column for column in [*figures, *may_be_empty, *full.columns]}
    for name in names or ():
        if name not in offered:
            raise unknown("column", name, offered)
    chosen = [offered[name] for name in names or (board.metric, "difference", "db_saved")]
    columns = [SCHEME, *(chosen if names else _filled(chosen, full.rows)), *_caveats(full)]
    unique = {column.key: replace(column, csv_only=False) for column in columns}
    return Table("compact", "Leaderboard, in short", list(unique.values()), full.rows, full.notes)


def by_snr_table(results: Results, board: Leaderboard, full: Table) -> Table:
    """The ranking figure, with a row for each scheme of the `full` leaderboard and a column for each SNR."""
    figure = results.figures[board.metric]
    keys = {snr_db: f"{figure.name}@{snr_db:g}dB" for snr_db in results.snrs}
    rows = []
    for row in full.rows:
        if row["scheme"] in results.schemes and (means := results.trials(row["scheme"]).at_each_snr(figure.name)):
            pooled = all(mean.pooled for mean in means.values())
            rows.append(row | {keys[snr_db]: mean for snr_db, mean in means.items()} | {"pooled": pooled})
    cell = figure_column(figure, interval=True)
    at_snrs = [replace(cell, key=key, title=wording.decibels([snr_db])) for snr_db, key in keys.items()]
    remarks = [
        f"{figure.title} at each mean Es/N0, from all of a scheme's trials, with 95% intervals.",
        *notes.pooling(results, board),
        *notes.trainings(results),
        *published.warnings(results),
    ]
    columns = [SCHEME, *at_snrs, *_caveats(full), _pooled_column(rows)]
    return Table("by_snr", f"{figure.title} at each SNR", columns, rows, remarks)


def _caveats(full: Table) -> list[Column]:
    return [column for column in full.printed if column.key in _CAVEATS]


def results_table(results: Results, board: Leaderboard) -> Table:
    """A row for each scheme, in the leaderboard's order, and each SNR."""
    figures = shown_figures(results.figures.values(), spending=bool(results.with_feedback))
    rows = []
    for label in (standing.scheme for standing in board.standings):
        for row in snr_rows(label, results.trials(label), [figure.name for figure in figures], board.metric):
            row["model"] = results.models[label] if results.mixes_models else None
            row |= _times(results, label, [row["snr_db"]])
            rows.append(row | own_floors(results, label, [row["snr_db"]]))
    columns = [
        SCHEME,
        SNR,
        PACKETS,
        *(
            figure_column(figure, interval=figure.kind <= Kind.SCORE or figure.name == board.metric)
            for figure in figures
        ),
        *map(_floor_column, results.sims),
        *_TIMES.values(),
        _MODEL,
        _pooled_column(rows),
    ]
    remarks = [*notes.pooling(results, board), *floor_notes(results), *notes.trainings(results), *notes.merged(results)]
    return Table("results", "Results at each SNR", _filled(columns, rows), rows, remarks)


def floor_notes(results: Results) -> list[str]:
    """What the scores can be held against."""
    own = [notes.OWN_FLOOR] if any(results.own_floors.values()) else []
    return [*filter(None, [wording.floor(results)]), *own, *notes.ideal_code(results)]


def differences_table(results: Results, board: Leaderboard) -> Table:
    """A row for each other scheme and each SNR that it shares with the reference."""
    figures = list(dict.fromkeys([board.metric, *scores_of(results.figures)]))
    rows = []
    for scheme in (standing.scheme for standing in board.standings if standing.scheme != board.reference):
        paired = results.trials(scheme).minus(results.trials(board.reference))
        for row in snr_rows(scheme, paired, figures, board.metric):
            rows.append(row | {f"{name}_difference": row[name] for name in figures} | {"reference": board.reference})
    columns = [
        SCHEME,
        Column("reference", "Reference", "reference", str, is_text=True),
        SNR,
        PACKETS,
        *(Column(f"{name}_difference", f"Δ {results.figures[name].title}", name, difference) for name in figures),
        _pooled_column(rows),
    ]
    same = "fading and noise" if results.other_packets else "packets, fading and noise"
    remarks = [
        f"Each scheme minus the reference, on the same {same}, with 95% intervals.",
        *published.warnings(results),
    ]
    if any(row["pooled"] for row in rows):
        remarks.append("A difference is pooled where both schemes are.")
    title = f"{published.pairing(results).capitalize()} differences at each SNR"
    return Table("differences", title, _filled(columns, rows), rows, remarks)
