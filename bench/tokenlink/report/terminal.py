"""Results, a sent message and the list of schemes, on the terminal."""

from collections.abc import Iterator, Sequence
from typing import Any

from tokenlink.config.run import DEFAULT_TARGET_SIM
from tokenlink.metrics.intervals import Estimate
from tokenlink.metrics.marks import Mark
from tokenlink.report import tables, wording
from tokenlink.report.screen import Screen, Strip
from tokenlink.results.leaderboard import leaderboard
from tokenlink.results.merged import Results

# Doubled, since single brackets are common in received text: [MASK], [unused12].
_MARKS = {
    "masked": ("((", "))", "cyan", "not sent, and filled in rightly"),
    "corrected": ("{{", "}}", "green", "garbled, and put right"),
    "wrong": ("<<", ">>", "bold red", "not what was sent"),
}


def print_results(results: Results, reference: str | None = None, target_sim: float = DEFAULT_TARGET_SIM) -> None:
    board, screen = leaderboard(results, reference, target_sim), Screen()
    standings, per_snr = tables.leaderboard_table(results, board), tables.results_table(results, board)
    screen.say((wording.headline(results), "bold"), f": {wording.extent(results)}")
    screen.say()
    _print_table(screen, standings, keys={"rank", "scheme"}, omitted=set(results.sims[1:]))
    for note in (*standings.notes, "Tx CSI: the transmitter knows the channel. Passes and side bits are per packet."):
        screen.say((note, "dim"))
    screen.say()
    for row in per_snr.rows:
        if isinstance(chrf := row.get("chrf"), Estimate):
            row["chrf"] = chrf.mean
    omitted = {"word_error_rate", "received_exactly", "side_bits"}
    if len({row["packets"] for row in per_snr.rows}) == 1:
        omitted.add("packets")
    _print_table(screen, per_snr, keys={"scheme", "snr_db"}, omitted=omitted)
    if floor := wording.floor(results):
        screen.say((floor, "dim"))


def _print_table(screen: Screen, table: tables.Table, keys: set[str], omitted: set[str]) -> None:
    strips = {}
    for column in (column for column in table.columns if column.key not in omitted):
        shown = screen.safe if column.is_text else screen.figures
        strips[column.key] = Strip(column.brief, [shown(column.show(row)) for row in table.rows], left=column.is_text)
    leading = [key for key in strips if key in keys]
    values = [strip for key, strip in strips.items() if key not in keys]
    screen.table([strips[key] for key in leading], values, leading.index("scheme"))


def print_message(lines: Sequence[dict[str, Any]]) -> None:
    """`lines` are those of `send_text`, all for one text."""
    screen = Screen()
    screen.say((f"Sent, in {wording.counted(lines[0]['packets'], 'packet')}", "bold"))
    screen.say(lines[0]["sent"])
    for line in lines:
        instants = ", ".join(f"{snr_db:z.1f}" for snr_db in line["instant_snr_db"])
        screen.say()
        screen.say((f"{line['scheme']} at {line['snr_db']:g} dB", "bold"), f" (instantaneous SNR {instants} dB)")
        screen.say(*(_marked(line["received"], line["received_marks"]) if line["received"] else ["(nothing arrived)"]))
        if left_out := [line["sent"][start:end] for start, end, kind in line["sent_marks"] if kind == "masked"]:
            screen.say(("Left out: ", "dim"), " | ".join(left_out))
        screen.say((_scores(line), "dim"))
    screen.say()
    for kind, (opening, closing, style, meaning) in _MARKS.items():
        screen.say((f"{opening}{kind}{closing}", style), (f" {meaning}", "dim"))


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


def _scores(line: dict[str, Any]) -> str:
    columns = tables.figure_columns(name for name in line if name.startswith("sim_"))
    measured = [column for column in columns if line.get(column.key) is not None and column.key != "received_exactly"]
    scores = [f"{column.title} {column.show(line)}" for column in measured]
    return "; ".join(scores + (["Received exactly"] if line["received_exactly"] else []))


def print_schemes(entries: Sequence[dict[str, Any]]) -> None:
    """`entries` are those of `catalogue`."""
    screen = Screen()
    for entry in entries:
        knows = " (the transmitter knows the channel)" if entry["transmitter_knows_channel"] else ""
        screen.say((entry["name"], "bold"), knows)
        if entry["description"]:
            screen.say("  ", entry["description"])
        for heading, items in (("options", wording.assignments(entry["options"])), ("needs", entry["needs"])):
            if items:
                screen.say((f"  {heading}: ", "dim"), ", ".join(items))
        screen.say()
    screen.say("Set options with --schemes NAME,OPTION=VALUE.")
