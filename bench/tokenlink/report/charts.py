"""What each figure of a report shows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tokenlink.metrics.figures import LINE_FIGURES, figure_named, scores_of
from tokenlink.report import notes, paper, wording
from tokenlink.report.axes import ES_N0, USES_SPENT, Axis
from tokenlink.report.chart import (
    Chart,
    OptionAxis,
    Series,
    Stroke,
    along_snr,
    interval_caption,
    joined,
    legend_title,
    snr_ticks,
    worth_drawing,
)
from tokenlink.report.cost import against_cost
from tokenlink.report.panels import against
from tokenlink.report.styles import Style, assign_styles
from tokenlink.report.sweeps import Curves, is_number, swept_options
from tokenlink.results.leaderboard import Leaderboard
from tokenlink.results.merged import Results

_GREY = Style("#777777", "")
# Against the instantaneous SNR, trials are averaged in bins that are at least this wide, and hold this many.
_BIN_DB = 1.5
_BIN_TRIALS = 4
# The packets whose trials are drawn as dots: enough to show the scatter, and few enough to keep the page small.
_CLOUD_PACKETS = 32
# A scheme with fewer packets than this, and than the ranked ones, is drawn without intervals.
_FEWEST_FOR_INTERVALS = 8


class Charts:
    """The figures of a report. `styles` has an entry for each scheme."""

    def __init__(self, results: Results, board: Leaderboard, axis: Axis = ES_N0) -> None:
        self._axis = axis
        self._results = results
        self._board = board
        self._sweeps = swept_options(results)
        self._unranked = {standing.scheme for standing in board.standings if standing.rank is None}
        ranked = [standing.scheme for standing in board.standings]
        curves = {name: curve for own in self._sweeps.values() for name, curve in own.items()}
        # Variants along a scale would bury the other schemes. Those that differ by a word count as schemes.
        scales = {name: curve for name, curve in curves.items() if any(map(is_number, curve.values()))}
        curve_of = {label: name for name, curve in scales.items() for label in curve}
        self._plain = [label for label in ranked if label not in curve_of]
        best = {curve_of[label]: label for label in reversed(ranked) if label in curve_of}
        self._shown = self._plain or [label for label in ranked if label in best.values()]
        self._curve_styles = assign_styles([*self._plain, *curves])
        self.styles = {label: self._curve_styles[curve_of.get(label, label)] for label in ranked}

    def all(self) -> list[Chart]:
        results = self._results
        exact = ["received_exactly"] if results.ideal_code else []
        first, *others = dict.fromkeys([results.metric, *scores_of(results.figures), *exact])
        found = [self.against_snr(first), self._against_fade(), *map(self.against_snr, others), self._own_floors()]
        charted = [figure.name for figure in LINE_FIGURES if figure.charted or figure.is_error_rate]
        found += [self.against_snr(name) for name in charted if name != first]
        names = {label: self._named(label) for label in self._shown}
        axes = dict.fromkeys([self._axis, USES_SPENT] if results.with_feedback else [self._axis])
        found[1:1] = [
            against(axis, [results], names, self.styles, self._left_out()) for axis in axes if not axis.follows_snr
        ]
        found.append(against_cost(results, self._board, self.styles))
        found += [self._against_option(option, curves) for option, curves in self._sweeps.items()]
        found.append(_stopping_chart(trace) if (trace := results.trace()) else None)
        return worth_drawing(found)

    def _stroke(self, labels: Sequence[str]) -> Stroke:
        knows = all(self._results.schemes[label]["transmitter_knows_channel"] for label in labels)
        return "solid" if knows else "dashed"

    def _named(self, label: str) -> str:
        """A figure is copied out of the report alone, so its legend must say this too."""
        name = f"{label} with {self._results.models[label]}" if self._results.mixes_models else label
        return f"{name} (not ranked)" if label in self._unranked else name

    def _title(self, figure: str) -> str:
        return figure_named(figure, self._results.figures).title

    def _left_out(self) -> list[str]:
        if len(self._shown) == len(self._results.schemes):
            return []
        return ["Swept variants are left out." if self._plain else "Each sweep shows its best variant."]

    def against_snr(self, figure: str) -> Chart | None:
        results, series = self._results, []
        for label in self._shown:
            trials = results.trials(label)
            if (curve := trials.curve(figure)) and (figure != "mask_ratio" or trials.lines[figure].any()):
                line = along_snr(self._named(label), self.styles[label], self._stroke([label]), curve, trials.snrs)
                # The intervals of a scheme that stopped after a few packets would bury everything else.
                rough = trials.packets < min(self._board.packets, _FEWEST_FOR_INTERVALS)
                series.append(replace(line, low=(), high=()) if rough else line)
        if not series:
            return None
        caption = interval_caption(series)
        references = self._published(figure)
        if caption and not all(line.has_intervals for line in series):
            caption.append("A scheme with very few packets is drawn without intervals.")
        if references:
            unknown = ", which does not name its embedder" if figure in results.sims else ""
            caption.append(f"Hollow points are the paper's Table I{unknown}.")
        if figure in results.sims and (floor := results.sim_floor.get(figure.removeprefix("sim_"))) is not None:
            references.append(Series("SIM floor", _GREY, "level", y=[floor]))
            caption.append(f"The floor, {floor:z.3f}, is the SIM between unrelated packets.")
        if figure == "received_exactly" and (ideal := results.ideal_code):
            shares = {row["snr_db"]: row[figure] for row in ideal["results"] if row["snr_db"] in results.snrs}
            x = sorted(shares)
            name = f"ideal code for {ideal['model']} (a reference, not a bound)"
            references.append(Series(name, Style("#000000", "."), "reference", x, [shares[snr_db] for snr_db in x]))
            caption += notes.ideal_code(results)
        chart = self._along_snr(figure, self._title(figure), caption, series + references)
        return replace(chart, log_y=figure_named(figure, results.figures).is_error_rate)

    def _along_snr(self, name: str, title: str, caption: Sequence[str], series: Sequence[Series]) -> Chart:
        """The `series` run along Es/N0, and are moved to the chosen axis if that follows it."""
        axis = self._axis if self._axis.follows_snr else ES_N0
        return Chart(
            name,
            f"{title} against {axis.title}",
            " ".join(filter(None, [*caption, axis.note, *self._left_out()])),
            axis.label,
            title,
            {"": [line.shifted(axis.offset_db(self._results)) for line in series]},
            ticks=snr_ticks(self._results.snrs) if axis is ES_N0 else {},
            legend_title=legend_title(series),
        )

    def _published(self, figure: str) -> list[Series]:
        results = self._results
        found = dict[str, Series]()
        within = [n for n, snr_db in enumerate(paper.SNRS_DB) if results.snrs[0] <= snr_db <= results.snrs[-1]]
        for label in self._shown if within and figure in paper.TABLE_I else ():
            if rule := paper.matching_rule(results.setting, results.schemes[label]):
                x, y = ([values[n] for n in within] for values in (paper.SNRS_DB, paper.TABLE_I[figure][rule]))
                found.setdefault(rule, Series(f"paper, {rule} rule", self.styles[label], "points", x, y))
        return list(found.values())

    def _against_fade(self) -> Chart | None:
        """The ranking figure against each trial's own SNR, which shows in which fades a scheme wins."""
        results, metric = self._results, self._results.metric
        if not len(results.scores) or np.allclose(results.scores["instant_snr_db"], results.scores["snr_db"]):
            return None
        means, clouds = [], []
        for label in self._shown:
            lines = results.trials(label).lines.dropna(subset=metric)
            if len(lines):
                lines = lines.sort_values("instant_snr_db")
                bins = lines[["instant_snr_db", metric]].groupby(_bins(lines["instant_snr_db"].tolist())).mean()
                x = bins["instant_snr_db"].tolist()
                y = bins[metric].tolist()
                means.append(Series(self._named(label), self.styles[label], self._stroke([label]), x, y))
                dots = lines[lines["packet"] < _CLOUD_PACKETS]
                x = dots["instant_snr_db"].tolist()
                y = dots[metric].tolist()
                clouds.append(Series(label, self.styles[label], "cloud", x, y))
        caption = (
            f"Dots are the trials of the first {wording.counted(min(results.packets, _CLOUD_PACKETS), 'packet')}. "
            f"Lines join the means of all trials, in bins of {_BIN_DB:g} dB, or wider where trials are few."
        )
        return Chart(
            "instantaneous",
            f"{self._title(metric)} against the instantaneous SNR",
            " ".join([caption, *self._left_out()]),
            "Instantaneous SNR, Es/N0 (dB)",
            self._title(metric),
            {"": means + clouds},
            legend_title=legend_title(means),
        )

    def _own_floors(self) -> Chart | None:
        results = self._results
        sim = self._board.target_figure
        if sim is None:
            return None
        series = []
        for label in self._shown:
            floors = {snr_db: results.own_floors.get((label, snr_db), {}).get(sim) for snr_db in results.snrs}
            if known := {snr_db: floor for snr_db, floor in floors.items() if floor is not None}:
                stroke = self._stroke([label])
                series.append(Series(self._named(label), self.styles[label], stroke, [*known], [*known.values()]))
        chart = self._along_snr("own_floor", "Each scheme's own floor", [notes.OWN_FLOOR], series)
        return replace(chart, y_label=f"{self._title(sim)} against other packets")

    def _against_option(self, option: str, curves: Curves) -> Chart:
        results = self._results
        reference = self._board.reference
        axis = OptionAxis([value for values in curves.values() for value in values.values()])
        means = {label: results.trials(label).at_each_snr(results.metric) for label in results.schemes}
        panels = {}
        for snr_db in results.snrs:
            series = []
            for curve, values in curves.items():
                if ran := {label: means[label][snr_db] for label in values if snr_db in means[label]}:
                    points = [(axis.place(values[label]), mean.best) for label, mean in ran.items()]
                    pooled = all(mean.pooled for mean in ran.values())
                    name = f"{curve} (not all ranked)" if self._unranked & ran.keys() else curve
                    series.append(joined(name, self._curve_styles[curve], self._stroke([*ran]), points, pooled))
            if series and not results.schemes[reference]["swept"] and snr_db in means[reference]:
                level = means[reference][snr_db].best.mean
                series.append(Series(reference, self.styles[reference], "level", y=[level]))
            if series:
                panels[f"Es/N0 = {wording.decibels([snr_db])}"] = series
        drawn = [line for series in panels.values() for line in series]
        return Chart(
            f"sweep_{option}",
            f"{self._title(results.metric)} against {option}",
            " ".join(["A panel for each SNR.", *interval_caption(drawn)]),
            option,
            self._title(results.metric),
            panels,
            ticks=axis.ticks,
            log_x=axis.is_logarithmic,
            log_y=results.figures[results.metric].is_error_rate,
            legend_title=legend_title(drawn),
        )


def _bins(instants_db: Sequence[float]) -> np.ndarray:
    """For SNRs in rising order, the place of the first in each one's bin. A small run has smaller bins."""
    fewest = min(_BIN_TRIALS, len(instants_db) // 16)
    starts = [0]
    for place, snr_db in enumerate(instants_db[1:], start=1):
        full = place - starts[-1] >= fewest and snr_db - instants_db[starts[-1]] >= _BIN_DB
        starts.append(place if full else starts[-1])
    return np.array(starts)


def _stopping_chart(trace: dict[str, Any]) -> Chart:
    mask, send = Style("#D55E00", ""), Style("#0072B2", "")
    steps = range(len(trace["log_mask"]))
    series = [
        Series("log mask(n)", mask, "dashed", steps, trace["log_mask"]),
        Series("log send(n)", send, "dashed", steps, trace["log_send"]),
        Series("running mean of log mask", mask, "solid", steps, trace["mean_log_mask"]),
        Series("running mean of log send", send, "solid", steps, trace["mean_log_send"]),
    ]
    for rule, colour in (("instantaneous", "#009E73"), ("average", "#000000")):
        if (stop := trace[f"{rule}_stop"]) is not None:
            series.append(Series(f"{rule} rule stops at {stop}", Style(colour, ""), "upright", x=[stop]))
    caption = (
        f"Packet {trace['packet']}, {trace['qam']}-QAM, instantaneous SNR {trace['instant_snr_db']:z.1f} dB. "
        "A rule stops at the first step where sending the next token is the safer choice."
    )
    return Chart("stopping", "The stopping rule", caption, "Tokens masked, n", "Log-probability", {"": series})
