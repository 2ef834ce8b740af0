"""What each approximation costs, as paired differences from a slower reference."""

from collections.abc import Sequence
from pathlib import Path

from archive import view
from layout import SIM, by_snr, gaps, shown

Comparison = tuple[str, str, str, str]
"""Its title, the archived run, the scheme and its reference."""

_DEFAULTS = [
    ("masking, against the lazy order", "fidelity", "proposed", "lazy order"),
    ("detection, against leave-one-out", "fidelity", "lazy order", "reference"),
    ("both", "fidelity", "proposed", "reference"),
    ("masking, against the exact order", "fidelity-short", "proposed", "exact order"),
    ("detection, against leave-one-out", "fidelity-short", "exact order", "reference"),
    ("both", "fidelity-short", "proposed", "reference"),
]
_NEIGHBOURS = [
    ("off, against the exact order", "fidelity-short", "without neighbours", "exact order"),
    ("off, against on", "fidelity", "proposed", "with neighbours"),
]
_EXACT = [
    ("off, against the exact order", "fidelity", "proposed", "exact order"),
    ("on, against the exact order", "fidelity", "with neighbours", "exact order"),
]


def tables(scratch: Path) -> dict[str, str]:
    return {
        "fidelity": _table("approximation", _DEFAULTS, scratch),
        "neighbours": _table("`neighbours`", _NEIGHBOURS, scratch),
        "exact-order": _table("`neighbours`", _EXACT, scratch),
    }


def _table(heading: str, comparisons: Sequence[Comparison], scratch: Path) -> str:
    rows = []
    for title, run, scheme, reference in comparisons:
        results = view(run, [scheme, reference], scratch)
        size = f"{results.runs[0].summary['packets']} × {results.setting['packet_length']}"
        # Detection cannot change r.
        for figure, name in ((SIM, "SIM"), ("mask_ratio", "r"))[: 1 if title.startswith("detection") else 2]:
            overall = results.trials(scheme).minus(results.trials(reference)).mean(figure)
            assert overall is not None
            differences = [overall.best, *gaps(results, scheme, reference, figure)]
            rows.append([title, size, name, *shown(differences, signed=True)])
    return by_snr(results, [heading, "packets × T", "figure", "all SNRs"], rows)
