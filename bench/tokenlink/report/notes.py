"""What a reader must know to read a leaderboard rightly, a sentence for each thing."""

from collections import Counter
from collections.abc import Iterable

from tokenlink.channels.laws import fade_law
from tokenlink.metrics.figures import percentage
from tokenlink.report import wording
from tokenlink.results.language_models import may_have_seen_test
from tokenlink.results.leaderboard import UNFINISHED, Leaderboard
from tokenlink.results.merged import Results

OWN_FLOOR = (
    "Own floor: the SIM of a scheme's received text against other packets' sent text, which it gets for nothing."
)


def basis(results: Results, board: Leaderboard) -> list[str]:
    """What the leaderboard's means are taken over, and how."""
    if not board.snrs:
        return ["Nothing is ranked, and each scheme shows the mean of its own trials. SNR is the mean Es/N0."]
    intervals = "with 95% intervals" if board.packets > 1 else "too few for an interval"
    over = f"Es/N0 = {wording.decibels(board.snrs)} and {wording.counted(board.packets, 'packet')}"
    notes = [f"Means over {over}, {intervals}.", *_repeated(results, board), *_passed_over(results, board)]
    notes += _mixed(board) or pooling(results, board)
    if not board.higher_is_better:
        notes.append(f"{results.figures[board.metric].title} ranks, and lower is better.")
    if any(standing.gap for standing in board.standings):
        same = "fading and noise" if results.other_packets else "packets, fading and noise"
        notes.append(f"Differences are from {board.reference}, on the same {same}.")
    if any(standing.db_saved for standing in board.standings):
        notes.append(
            f"dB saved: the mean SNR saved against {board.reference} at equal score, where the curves overlap."
        )
    return notes


def _repeated(results: Results, board: Leaderboard) -> list[str]:
    """Another draw of one picture is a new sample of the channel, and none of the pictures that there could be."""
    items = results.setting.get("items", board.packets)
    if board.packets <= items:
        return []
    return [
        f"The {board.packets} packets repeat {wording.counted(items, 'picture')}. "
        "Intervals cover the channel's draws, and say nothing of other pictures."
    ]


def _passed_over(results: Results, board: Leaderboard) -> list[str]:
    """Counted folder by folder, since a folder that lacks a measure has no values of it either."""
    counts: Counter[str] = Counter()
    for run in results.runs:
        packets = run.scores[run.scores["packet"] < board.packets].drop_duplicates("packet")
        measures = [name for name in run.summary.get("measures", {}) if name in packets]
        counts |= Counter({name: int(packets[name].isna().sum()) for name in measures})
    return [
        f"{results.figures[name].title} passes over {count} of these packets, for every scheme."
        for name, count in counts.items()
    ]


def is_mixed(board: Leaderboard) -> bool:
    """Whether some schemes have pooled scores that cannot rank them, since another has none."""
    scores = [standing.figures.get(board.metric) for standing in board.standings]
    return any(score and score.held_plain and score.pooled for score in scores)


def _mixed(board: Leaderboard) -> list[str]:
    if not is_mixed(board):
        return []
    scores = {line.scheme: line.figures.get(board.metric) for line in board.standings if line.rank}
    plain = [label for label, score in scores.items() if score and not score.pooled]
    return [
        f"Not declared poolable: {listed(plain)}. So all are ranked on plain means, like with like. "
        "The others' pooled scores stand beside those, and their differences and curves are pooled."
    ]


def pooling(results: Results, board: Leaderboard) -> list[str]:
    """Which figures are pooled. Nothing on a channel that allows none to be."""
    law = fade_law(results.setting)
    if law is None or not law.poolable or results.packets < 2:
        return []
    scored = [standing.scheme for standing in board.standings if len(results.trials(standing.scheme).lines)]
    plain = [label for label in scored if not results.schemes[label].get("poolable")]
    notes = ["Means are pooled: every trial informs every SNR."] if plain != scored else []
    return notes + ([f"Not declared poolable, and so given plain means: {listed(plain)}."] if plain else [])


def apart(board: Leaderboard) -> list[str]:
    """Why each scheme without a rank has none."""
    return [f"Not ranked: {line.scheme} ({line.unranked})." for line in board.standings if line.unranked]


def uneven(results: Results, board: Leaderboard) -> list[str]:
    """What to do about schemes with too few trials, and which have more than were ranked."""
    notes = []
    if any((standing.unranked or "").startswith(UNFINISHED) for standing in board.standings):
        notes.append(
            "Run an unfinished scheme again to complete it. The report command can leave it out with --exclude, "
            "or rank on fewer trials with --packets and --snr."
        )
    ranked = [standing.scheme for standing in board.standings if standing.rank]
    trials = board.packets * len(board.snrs)
    if further := [label for label in ranked if len(results.trials(label).lines) > trials]:
        notes.append(f"Run on more trials than are ranked, which their curves use: {listed(further)}.")
    return notes


def allowance(results: Results, board: Leaderboard) -> str:
    bits, length = board.side_bit_allowance, results.setting["packet_length"]
    note = f"A rank allows {bits:,} side bits a trial: a bit a token, and a header of {bits - length}."
    some_short = any(own < length for own in results.packet_lengths(range(results.packets)))
    return f"{note} A shorter packet is allowed fewer." if some_short else note


def feedback(results: Results) -> list[str]:
    """What each scheme with feedback was allowed, which may differ between folders."""
    allowed: dict[str, list[str]] = {}
    for label in results.with_feedback:
        allowed.setdefault(str(results.schemes[label]["provenance"].get("feedback")), []).append(label)
    notes = [f"With feedback, under {allowance}: {listed(labels)}." for allowance, labels in allowed.items()]
    return [*notes, "Uses and energy spent are shares of a packet's one budget, over all its rounds."] if notes else []


def merged(results: Results) -> list[str]:
    """What differs between the folders that were merged, and does not show in the labels."""
    labels: dict[str, list[str]] = {}
    for label, model in results.models.items():
        labels.setdefault(model, []).append(label)
    notes = []
    if results.mixes_models:
        notes.append("The folders were run with different models.")
        notes += [f"With {model}: {listed(own)}." for model, own in labels.items()]
    if results.disputed:
        notes.append(f"Two folders differ on the same trials, and the first is shown: {listed(results.disputed)}.")
    return notes


def own_corpus(board: Leaderboard) -> list[str]:
    marked = [standing.scheme for standing in board.standings if standing.own_corpus]
    return [f"Counted or trained on this corpus's own training split: {listed(marked)}."] if marked else []


def seen_test(results: Results, board: Leaderboard) -> list[str]:
    marked = [standing.scheme for standing in board.standings if may_have_seen_test(results, standing.scheme)]
    return [f"With a language model that may have seen the test text: {listed(marked)}."] if marked else []


def short_trainings(results: Results) -> dict[str, str]:
    """By scheme, the weights whose score says more about their training than about the method."""
    return {label: weights for label, scheme in results.schemes.items() if (weights := scheme["short_training"])}


def trainings(results: Results) -> list[str]:
    return [f"{label}: {weights}." for label, weights in short_trainings(results).items()]


def ideal_code(results: Results) -> list[str]:
    if not (ideal := results.ideal_code):
        return []
    shares = [f"{percentage(row['received_exactly'])} at {row['snr_db']:g} dB" for row in ideal["results"]]
    return [
        f"An ideal code for {ideal['model']} would deliver whole {', '.join(shares)}: "
        "a reference for that model, not a bound."
    ]


def listed(labels: Iterable[str]) -> str:
    return "; ".join(labels)  # a label may hold commas
