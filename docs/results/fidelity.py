"""What each approximation costs, as paired differences from a slower reference."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from archive import view
from layout import PAPER_FIGURES, by_snr, gaps, shown


class Comparison(NamedTuple):
    title: str
    run: str
    scheme: str
    reference: str
    figures: Sequence[str] = ("SIM", "r")


_SHORT_ORDERS = [
    Comparison("`ahead`", "fidelity-short", "proposed", "exact order"),
    Comparison("`true`", "fidelity-short", "with neighbours", "exact order"),
    Comparison("`false`", "fidelity-short", "without neighbours", "exact order"),
]
_LONG_ORDERS = [
    Comparison("`ahead`", "fidelity", "default order", "exact order", ["r"]),
    Comparison("`true`", "fidelity", "with neighbours", "exact order"),
    Comparison("`false`", "fidelity", "without neighbours", "exact order"),
]
_AMONG_ORDERS = [
    Comparison("`ahead` minus `true`", "fidelity", "default order", "with neighbours", ["r"]),
    Comparison("`false` minus `true`", "fidelity", "without neighbours", "with neighbours"),
]
_DETECTION = [
    Comparison("grouped, behind the lazy order", "fidelity", "lazy order", "reference", ["SIM"]),
    Comparison("grouped, behind the exact order", "fidelity-short", "exact order", "reference", ["SIM"]),
]
_TOGETHER = [Comparison("the default", "fidelity-short", "proposed", "reference")]


def tables(scratch: Path) -> dict[str, str]:
    return {
        "short-orders": _table("`neighbours`", _SHORT_ORDERS, scratch),
        "long-orders": _table("`neighbours`", _LONG_ORDERS, scratch),
        "among-orders": _table("`neighbours`", _AMONG_ORDERS, scratch),
        "detection": _table("detection", _DETECTION, scratch),
        "together": _table("path", _TOGETHER, scratch),
    }


def _table(heading: str, comparisons: Sequence[Comparison], scratch: Path) -> str:
    rows = []
    for title, run, scheme, reference, figures in comparisons:
        results = view(run, [scheme, reference], scratch)
        size = f"{results.runs[0].summary['packets']} × {results.setting['packet_length']}"
        paired = results.trials(scheme).minus(results.trials(reference))
        for name in figures:
            overall = paired.mean(PAPER_FIGURES[name])
            assert overall is not None
            differences = [overall.best, *gaps(results, scheme, reference, PAPER_FIGURES[name])]
            rows.append([title, size, name, *shown(differences, signed=True)])
    return by_snr(results, [heading, "packets × T", "figure", "all SNRs"], rows)
