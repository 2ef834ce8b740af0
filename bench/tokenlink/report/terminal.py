"""Results and a sent message, on the terminal."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from tokenlink.metrics.figures import figure_named, scores_of, shown_figures
from tokenlink.metrics.marks import Mark
from tokenlink.report import channels, notes, published, tables, wording
from tokenlink.report.columns import Column, Table, figure_column
from tokenlink.report.screen import Screen, Strip
from tokenlink.results.leaderboard import Leaderboard, leaderboard
from tokenlink.results.merged import Results

# Doubled, since single brackets are common in received text: [MASK], [unused12].
_MARKS = {
    "masked": ("((", "))", "cyan", "not sent, and filled in rightly"),
    "corrected": ("{{", "}}", "green", "garbled, and put right"),
    "wrong": ("<<", ">>", "bold red", "not what was sent"),
}
# The numbers of a line of `send` that are no figures.
_NOT_FIGURES = ("snr_db", "packets", "tokens", "most_side_bits", "side_bit_allowance", "uses_feedback")


def print_results(results: Results, board: Leaderboard | None = None) -> None:
    """The leaderboard, and the results at each SNR. Each shows the columns that matter most, as many as fit."""
    board = board or leaderboard(results)
    screen = Screen()
    _print_leaderboard(screen, results, board)
    per_snr = tables.results_table(results, board)
    per_snr = replace(per_snr, rows=[row for row in per_snr.rows if row["scheme"] not in results.published])
    if not per_snr.rows:
        return
    others = [name for name in scores_of(results.figures) if name != board.metric]
    bare = {name: figure_column(results.figures[name]) for name in others}
    per_snr = replace(per_snr, columns=[bare.get(column.key, column) for column in per_snr.columns])
    uneven = ["packets"] if len({row["packets"] for row in per_snr.rows}) > 1 else []
    floor = f"own_floor_{board.target_figure}"
    wanted = [board.metric, *uneven, "uses_spent", *others[:1], "mask_ratio", floor, "token_error_rate", *others[1:]]
    wanted += ["updates_per_token", "lm_passes", "seconds_per_packet"]
    screen.say()
    shown = _print_table(screen, per_snr, ["scheme", "snr_db"], wanted)
    for note in notes.pooling(results, board) if notes.is_mixed(board) else ():
        screen.say((note, "dim"))
    for note in tables.floor_notes(results):
        if floor in shown or note != notes.OWN_FLOOR:
            screen.say((note, "dim"))


def print_comparison(every: Sequence[Results], boards: Sequence[Leaderboard]) -> None:
    """Each channel's own leaderboard."""
    screen = Screen()
    for results, board in zip(every, boards, strict=True):
        _print_leaderboard(screen, results, board)
        screen.say()
    screen.say(channels.NOT_RANKED_TOGETHER)
    for note in channels.Comparison(every, boards).differences():
        screen.say((note, "yellow"))


def _print_leaderboard(screen: Screen, results: Results, board: Leaderboard) -> None:
    table = tables.leaderboard_table(results, board)
    screen.say((wording.headline(results), "bold"), f": {wording.extent(results, board.packets or results.packets)}")
    screen.say()
    scores = [name for name in scores_of(results.figures) if name not in results.sims]
    wanted = [board.metric, "published", "difference", "pooled_score", "uses_feedback", "uses_spent"]
    wanted += ["db_saved", "transmitter_knows_channel", "energy_spent", "rounds", "feedback_bits"]
    wanted += ["snr_needed", *results.sims[:1]]
    wanted += [*sorted(scores, key=lambda name: name == "bleu1"), "side_bits", "seconds_per_packet"]
    wanted += ["word_error_rate", "received_exactly", "lm_passes"]
    ranked = sum(standing.rank is not None for standing in board.standings)
    shown = _print_table(screen, table, ["rank", "scheme"], wanted, apart=ranked)
    warnings = [*notes.apart(board), *notes.merged(results), *published.warnings(results)]
    for note in table.notes:
        screen.say((note, "yellow" if note in warnings else "dim"))
    if "transmitter_knows_channel" in shown:
        screen.say(("Tx CSI: the transmitter knows the channel. Costs are per packet.", "dim"))


def _print_table(
    screen: Screen, table: Table, keys: Sequence[str], wanted: Sequence[str], apart: int | None = None
) -> list[str]:
    """The `keys`, the first of the `wanted` columns, and each later one that still fits. Returns those shown."""
    strips = {column.key: _strip(screen, column, table) for column in table.columns if column.key in (*keys, *wanted)}
    shown: list[str] = []
    for key in (key for key in dict.fromkeys(wanted) if key in strips):
        if not shown or screen.fits([strips[name] for name in (*keys, *shown, key)]):
            shown.append(key)
    values = [strip for key, strip in strips.items() if key in shown]
    screen.table([strips[key] for key in keys], values, keys.index("scheme"), apart)
    return shown


def _strip(screen: Screen, column: Column, table: Table) -> Strip:
    heading = "\n".join(map(screen.safe, column.brief.split("\n", 1)))
    if column.is_text:
        return Strip(heading, [screen.safe(column.show(row)) for row in table.rows], left=True)
    # Means stay in line, however long the intervals after them are.
    parts = [screen.figures(column.show(row)).partition(" ") for row in table.rows]
    longest = max(len(space + interval) for _, space, interval in parts)
    return Strip(heading, [mean + (space + interval).ljust(longest) for mean, space, interval in parts])


def print_message(lines: Sequence[dict[str, Any]]) -> None:
    """`lines` are those of `send_text`, all for one text."""
    screen = Screen()
    screen.say((f"Sent, in {wording.counted(lines[0]['packets'], 'packet')}", "bold"))
    screen.say(lines[0]["sent"])
    for line in lines:
        _print_heading(screen, line)
        screen.say(*(_marked(line["received"], line["received_marks"]) if line["received"] else ["(nothing arrived)"]))
        if left_out := [line["sent"][start:end] for start, end, kind in line["sent_marks"] if kind == "masked"]:
            screen.say(("Left out: ", "dim"), " | ".join(left_out))
        _print_scores(screen, line, lines)
    screen.say()
    for kind, (opening, closing, style, meaning) in _MARKS.items():
        screen.say((f"{opening}{kind}{closing}", style), (f" {meaning}", "dim"))


def print_files(lines: Sequence[dict[str, Any]], source: str) -> None:
    """`lines` are those of `send_file`, all for the file `source`."""
    screen = Screen()
    screen.say((f"Sent {source}, as {wording.counted(lines[0]['tokens'], 'token')}", "bold"))
    for line in lines:
        _print_heading(screen, line)
        screen.say(f"What arrived is in {line['file']}")
        _print_scores(screen, line, lines)


def _print_heading(screen: Screen, line: dict[str, Any]) -> None:
    instants = ", ".join(f"{snr_db:z.1f}" for snr_db in line["instant_snr_db"])
    screen.say()
    screen.say((f"{line['scheme']} at {line['snr_db']:g} dB", "bold"), f" (Es/N0; instantaneous SNR {instants} dB)")


def _print_scores(screen: Screen, line: dict[str, Any], lines: Sequence[dict[str, Any]]) -> None:
    screen.say((_scores(line, spending=any(each.get("uses_feedback") for each in lines)), "dim"))
    if line["most_side_bits"] > line["side_bit_allowance"]:
        screen.say((_over_allowance(line), "yellow"))


def _marked(text: str, marks: Sequence[Mark]) -> Iterator[str | tuple[str, str]]:
    done = 0
    for start, end, kind in marks:
        # Two tokens can share a character, which goes to the first.
        if (start := max(start, done)) < end:
            opening, closing, style, _ = _MARKS[kind]
            yield text[done:start]
            yield opening + text[start:end] + closing, style
            done = end
    yield text[done:]


def _scores(line: dict[str, Any], spending: bool) -> str:
    names = [name for name, value in line.items() if isinstance(value, int | float) and name not in _NOT_FIGURES]
    shown = [figure for figure in shown_figures(map(figure_named, names), spending) if figure.name in names]
    scores = [
        f"{figure.title} {figure.spell(line[figure.name])}" for figure in shown if figure.name != "received_exactly"
    ]
    return "; ".join(scores + (["Received exactly"] if line["received_exactly"] else []))


def _over_allowance(line: dict[str, Any]) -> str:
    return (
        f"Not ranked on a leaderboard: a packet had {line['most_side_bits']:,} side bits, which bypass the channel, "
        f"where {line['side_bit_allowance']:,} are allowed."
    )
