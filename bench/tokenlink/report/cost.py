"""The figure of quality against cost. Cost is counted work, since seconds from different machines do not compare."""

from collections.abc import Mapping

from tokenlink.report import notes, wording
from tokenlink.report.chart import Chart, OptionAxis, Series, Stroke, interval_caption, joined, legend_title
from tokenlink.report.styles import Style
from tokenlink.results.language_models import may_have_seen_test, multiply_adds_a_pass
from tokenlink.results.leaderboard import Leaderboard, Standing
from tokenlink.results.merged import Results

_METHOD = (
    "Cost is the model passes of both ends, times the packet's tokens, times the model's parameters outside its "
    "embeddings. It leaves out attention, the output layer and channel decoding."
)


def against_cost(results: Results, board: Leaderboard, styles: Mapping[str, Style]) -> Chart | None:
    """A point for each ranked scheme that runs a model, if there are two, and a line for the best that runs none."""
    scores = {line.scheme: line.score for line in board.standings if line.rank and line.score}
    passes = {line.scheme: _passes(line) for line in board.standings if line.scheme in scores and _passes(line)}
    work = {label: multiply_adds_a_pass(results, label) for label in passes}
    costs = {label: passes[label] * each / 1e9 for label, each in work.items() if each}
    x_label, caption = "Billions of multiply-adds a trial", [_METHOD]
    if not costs:
        costs = passes
        x_label, caption = (
            "Model passes a trial",
            ["The models' sizes are unknown, so their passes may differ in cost."],
        )
    if len(costs) < 2:
        return None
    marked = [label for label in costs if may_have_seen_test(results, label)]
    series = []
    for line in (line for line in board.standings if line.scheme in costs):
        name = f"{line.scheme} ‡" if line.scheme in marked else line.scheme
        stroke: Stroke = "solid" if line.transmitter_knows_channel else "dashed"
        point = costs[line.scheme], scores[line.scheme]
        series.append(joined(name, styles[line.scheme], stroke, [point], line.pooled))
    caption += interval_caption(series)
    if marked:
        caption.append("‡ Its language model may have seen the test text.")
    if unknown := [label for label in passes if label not in costs]:
        caption.append(f"Left out, as the model's size is unknown: {notes.listed(unknown)}.")
    if free := next((label for label in scores if label not in passes), None):
        series.append(Series(free, styles[free], "level", y=[scores[free].mean]))
        caption.append("The dotted line is the best scheme that reports no model passes.")
    title = results.figures[board.metric].title
    return Chart(
        "cost",
        f"{title} against cost",
        " ".join([f"Means over Es/N0 = {wording.decibels(board.snrs)}.", *caption]),
        x_label,
        title,
        {"": series},
        log_x=OptionAxis(list(costs.values())).is_logarithmic,
        legend_title=legend_title(series),
    )


def _passes(line: Standing) -> float:
    mean = line.figures.get("lm_passes")
    return mean.best.mean if mean else 0.0
