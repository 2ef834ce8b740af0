"""What each approximation costs, as paired differences from a slower reference."""

from collections.abc import Sequence
from typing import NamedTuple

from layout import PAPER_FIGURES, gaps, marked, shown, table
from studies import ablations_of, results_of


class Comparison(NamedTuple):
    title: str
    study: str
    scheme: str
    reference: str
    figure: str


_RATIO_STUDIES = ("fidelity-short", "ratio-64", "ratio-128")
_DEFAULT_RATIO = [
    Comparison("the default", "fidelity-short", "proposed", "exact order", "r"),
    Comparison("the default", "ratio-64", "default", "exact order", "r"),
    Comparison("the default", "ratio-128", "default", "exact order", "r"),
    *(Comparison("the same in bf16", study, "default in bf16", "exact order", "r") for study in _RATIO_STUDIES[1:]),
]
_DEFAULT_SIM = [
    Comparison("the default", study, "proposed", "exact order", "SIM")
    for study in ("fidelity-short", "order-64", "order-128")
]
_OTHER_RATIO = [
    *(Comparison("`ahead`", study, "ahead", "exact order", "r") for study in _RATIO_STUDIES[1:]),
    Comparison("`true`", "fidelity-short", "with neighbours", "exact order", "r"),
    *(Comparison("`false`", study, "without neighbours", "exact order", "r") for study in _RATIO_STUDIES),
]
_DETECTION = [
    Comparison("grouped, behind the lazy order", "fidelity", "lazy order", "reference", "SIM"),
    Comparison("grouped, behind the exact order", "fidelity-short", "exact order", "reference", "SIM"),
]
_PRECISION = [Comparison("int8 minus bf16", "ratio-128", "default", "default in bf16", "r")]
_TOGETHER = [Comparison("the default", "fidelity-short", "proposed", "reference", "SIM")]
_SNRS_DB = (0, 5, 10, 15)  # those that are shown; a study may have more, to narrow their pooled intervals


def tables() -> dict[str, str]:
    return {
        "default-order": _table("order", [*_DEFAULT_RATIO, *_DEFAULT_SIM]),
        "precision": _table("the default", _PRECISION),
        "other-orders": _table("`neighbours`", _OTHER_RATIO),
        "detection": _table("detection", _DETECTION),
        "together": _table("path", _TOGETHER),
        "kept-states": _kept_states(),
    }


def _kept_states() -> str:
    """Each default of `wikitext-v1`, minus the same scheme on whole passes."""
    rows = []
    for scheme, figure in (("proposed", "SIM"), ("proposed", "r"), ("rx-only", "SIM")):
        kept, whole = (results_of(name, [scheme]).trials(scheme) for name in ("wikitext-v1", "whole-passes"))
        paired = kept.minus(whole)
        column = PAPER_FIGURES[figure]
        differences = [*paired.at_each_snr(column).values(), paired.mean(column)]
        rows.append([f"`{scheme}`", figure, *shown((mean.best for mean in differences if mean), signed=True)])
    return table(["scheme", "measure", *(f"{snr_db} dB" for snr_db in _SNRS_DB), "mean"], rows)


def _table(heading: str, comparisons: Sequence[Comparison]) -> str:
    rows = []
    sources = []
    for title, study, scheme, reference, figure in comparisons:
        results = ablations_of(study, [scheme, reference])
        sources.append(results)
        size = f"{results.packets} × {results.setting['packet_length']}"
        differences = dict(zip(results.snrs, gaps(results, scheme, reference, PAPER_FIGURES[figure]), strict=True))
        rows.append([title, size, figure, *shown((differences[snr_db] for snr_db in _SNRS_DB), signed=True)])
    return marked(table([heading, "packets × T", "measure", *(f"{snr_db} dB" for snr_db in _SNRS_DB)], rows), sources)
