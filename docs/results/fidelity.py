"""What each approximation costs, as paired differences from a slower reference."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from archive import view
from layout import PAPER_FIGURES, gaps, shown, table


class Comparison(NamedTuple):
    title: str
    run: str
    scheme: str
    reference: str
    figure: str


_RATIO_RUNS = ("fidelity-short", "ratio-64", "ratio-128")
_DEFAULT_RATIO = [
    Comparison("the default", "fidelity-short", "proposed", "exact order", "r"),
    Comparison("the default", "ratio-64", "default", "exact order", "r"),
    Comparison("the default", "ratio-128", "default", "exact order", "r"),
    *(Comparison("the same in bf16", run, "default in bf16", "exact order", "r") for run in _RATIO_RUNS[1:]),
]
_DEFAULT_SIM = [
    Comparison("the default", run, "proposed", "exact order", "SIM")
    for run in ("fidelity-short", "order-64", "order-128")
]
_OTHER_RATIO = [
    *(Comparison("`ahead`", run, "ahead", "exact order", "r") for run in _RATIO_RUNS[1:]),
    Comparison("`true`", "fidelity-short", "with neighbours", "exact order", "r"),
    *(Comparison("`false`", run, "without neighbours", "exact order", "r") for run in _RATIO_RUNS),
]
_DETECTION = [
    Comparison("grouped, behind the lazy order", "fidelity", "lazy order", "reference", "SIM"),
    Comparison("grouped, behind the exact order", "fidelity-short", "exact order", "reference", "SIM"),
]
_PRECISION = [Comparison("int8 minus bf16", "ratio-128", "default", "default in bf16", "r")]
_TOGETHER = [Comparison("the default", "fidelity-short", "proposed", "reference", "SIM")]
_SNRS_DB = (0, 5, 10, 15)  # those that are shown; a run may have more, to narrow their pooled intervals


def tables(scratch: Path) -> dict[str, str]:
    return {
        "default-order": _table("order", [*_DEFAULT_RATIO, *_DEFAULT_SIM], scratch),
        "precision": _table("the default", _PRECISION, scratch),
        "other-orders": _table("`neighbours`", _OTHER_RATIO, scratch),
        "detection": _table("detection", _DETECTION, scratch),
        "together": _table("path", _TOGETHER, scratch),
    }


def _table(heading: str, comparisons: Sequence[Comparison], scratch: Path) -> str:
    rows = []
    for title, run, scheme, reference, figure in comparisons:
        results = view(run, [scheme, reference], scratch)
        size = f"{results.packets} × {results.setting['packet_length']}"
        differences = dict(zip(results.snrs, gaps(results, scheme, reference, PAPER_FIGURES[figure]), strict=True))
        rows.append([title, size, figure, *shown((differences[snr_db] for snr_db in _SNRS_DB), signed=True)])
    return table([heading, "packets × T", "figure", *(f"{snr_db} dB" for snr_db in _SNRS_DB)], rows)
