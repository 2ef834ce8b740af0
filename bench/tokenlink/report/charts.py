"""What each figure shows, apart from how it is drawn."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Literal

from tokenlink.report import paper, wording
from tokenlink.report.styles import Style, assign_styles
from tokenlink.report.sweeps import SweptOption, is_number, swept_options
from tokenlink.results.leaderboard import Leaderboard
from tokenlink.results.merged import Results

Stroke = Literal["solid", "dashed", "points", "level", "upright"]
"""Joined points, hollow points alone, or a line across the panel at `y[0]` or up it at `x[0]`."""

_GREY = Style("#777777", "")
_CLASSES = "Solid: the transmitter knows the channel. Dashed: it does not."


@dataclass(frozen=True)
class Series:
    """`ci95` holds half-widths, with NaN where there is none."""

    label: str
    style: Style
    stroke: Stroke
    x: Sequence[float] = ()
    y: Sequence[float] = ()
    ci95: Sequence[float] = ()


@dataclass(frozen=True)
class Chart:
    """`name` is the stem of its files. `panels` are keyed by title, and share their axes and one legend."""

    name: str
    title: str
    caption: str
    x_label: str
    y_label: str
    panels: dict[str, list[Series]]
    ticks: dict[float, str] = field(default_factory=dict)
    log_x: bool = False
    legend_title: str = ""


class Charts:
    """The figures of a report. `styles` has an entry for each scheme."""

    def __init__(self, results: Results, board: Leaderboard) -> None:
        self._results, self._board = results, board
        self._sweeps = swept_options(results)
        ranked = [standing.scheme for standing in board.standings]
        curves = {name: curve for sweep in self._sweeps for name, curve in sweep.curves.items()}
        # Variants along a scale would bury the other schemes. Those that differ by a word count as schemes.
        scales = {name: curve for name, curve in curves.items() if any(map(is_number, curve.values()))}
        curve_of = {label: name for name, curve in scales.items() for label in curve}
        self._plain = [label for label in ranked if label not in curve_of]
        best = {curve_of[label]: label for label in reversed(ranked) if label in curve_of}
        self._shown = self._plain or [label for label in ranked if label in best.values()]
        self._curve_styles = assign_styles([*self._plain, *curves])
        self.styles = {label: self._curve_styles[curve_of.get(label, label)] for label in ranked}

    def all(self) -> list[Chart]:
        figures = [*(self._results.sims or [self._results.metric]), "chrf", "mask_ratio", "updates_per_token"]
        charts = [chart for figure in figures if (chart := self._against_snr(figure))]
        for sweep in self._sweeps:
            name = "sweep_" + re.sub(r"[^a-z0-9]", "_", sweep.name.lower())[:60]
            while any(chart.name == name for chart in charts):
                name += "_"
            charts.append(self._against_option(sweep, name))
        return charts + ([_stopping_chart(trace)] if (trace := self._results.trace()) else [])

    def _stroke(self, labels: Sequence[str]) -> Stroke:
        knows = all(self._results.schemes[label]["transmitter_knows_channel"] for label in labels)
        return "solid" if knows else "dashed"

    def _against_snr(self, figure: str) -> Chart | None:
        results, series = self._results, []
        for label in self._shown:
            rows = results.rows[results.rows["scheme"] == label].dropna(subset=figure).sort_values("snr_db")
            if len(rows) and (figure != "mask_ratio" or rows[figure].any()):
                x, y, ci95 = (list(rows.get(name, ())) for name in ("snr_db", figure, f"{figure}_ci95"))
                series.append(Series(label, self.styles[label], self._stroke([label]), x, y, ci95))
        if not series:
            return None
        caption = ["Bars are 95% intervals."] if _has_intervals(series) else []
        if published := self._published(figure):
            unknown = ", which does not name its embedder" if figure in results.sims else ""
            caption.append(f"Hollow points are the paper's Table I{unknown}.")
        floors = []
        if figure in results.sims and (floor := results.sim_floor.get(figure.removeprefix("sim_"))) is not None:
            floors = [Series("SIM floor", _GREY, "level", y=[floor])]
            caption.append(f"The floor, {floor:z.3f}, is the SIM between unrelated packets.")
        if len(self._shown) < len(results.schemes):
            caption.append("Swept variants are left out." if self._plain else "Each sweep shows its best variant.")
        title = wording.title(figure)
        return Chart(
            figure,
            f"{title} against SNR",
            " ".join(caption),
            "SNR (dB)",
            title,
            {"": series + published + floors},
            ticks=_ticks(results.snrs),
            legend_title=_legend_title(series),
        )

    def _published(self, figure: str) -> list[Series]:
        results, found = self._results, dict[str, Series]()
        within = [n for n, snr_db in enumerate(paper.SNRS_DB) if results.snrs[0] <= snr_db <= results.snrs[-1]]
        for label in self._shown if within and figure in paper.TABLE_I else ():
            if rule := paper.matching_rule(results.setting, results.schemes[label]):
                x, y = ([values[n] for n in within] for values in (paper.SNRS_DB, paper.TABLE_I[figure][rule]))
                found.setdefault(rule, Series(f"paper, {rule} rule", self.styles[label], "points", x, y))
        return list(found.values())

    def _against_option(self, sweep: SweptOption, name: str) -> Chart:
        metric, reference = self._results.metric, self._board.reference
        rows = {(row["scheme"], row["snr_db"]): row for row in self._results.rows.to_dict("records")}
        words = list(dict.fromkeys(map(wording.option_value, sweep.values)))

        def place(value: Any) -> float:
            return value if sweep.is_numeric else words.index(wording.option_value(value))

        panels = {}
        for snr_db in self._results.snrs:
            series = []
            for curve, values in sweep.curves.items():
                if ran := sorted((place(value), label) for label, value in values.items() if (label, snr_db) in rows):
                    x, labels = zip(*ran, strict=True)
                    y = [rows[label, snr_db][metric] for label in labels]
                    ci95 = [rows[label, snr_db].get(f"{metric}_ci95", math.nan) for label in labels]
                    series.append(Series(curve, self._curve_styles[curve], self._stroke(labels), x, y, ci95))
            if series and not self._results.schemes[reference]["swept"] and (reference, snr_db) in rows:
                series.append(Series(reference, self.styles[reference], "level", y=[rows[reference, snr_db][metric]]))
            if series:
                panels[wording.decibels([snr_db])] = series
        drawn = [line for series in panels.values() for line in series]
        places = sorted(set(map(place, sweep.values)))
        log_x = places[0] > 0 and places[-1] >= 50 * places[0]
        return Chart(
            name,
            f"{wording.title(metric)} against {sweep.name}",
            "A panel for each SNR." + (" Bars are 95% intervals." if _has_intervals(drawn) else ""),
            sweep.name,
            wording.title(metric),
            panels,
            ticks={} if sweep.is_numeric else dict(enumerate(words)),
            log_x=log_x,
            legend_title=_legend_title(drawn),
        )


def _has_intervals(series: Sequence[Series]) -> bool:
    return any(not math.isnan(half) for line in series for half in line.ci95)


def _legend_title(series: Sequence[Series]) -> str:
    return _CLASSES if {"solid", "dashed"} <= {line.stroke for line in series} else ""


def _ticks(snrs: Sequence[float]) -> dict[float, str]:
    """At the SNRs that were run, unless their labels would crowd."""
    closest = min((high - low for low, high in pairwise(snrs)), default=math.inf)
    return {snr_db: f"{snr_db:g}".replace("-", "−") for snr_db in snrs} if closest >= (snrs[-1] - snrs[0]) / 10 else {}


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
