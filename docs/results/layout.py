"""Markdown tables of results."""

from collections.abc import Iterable, Sequence

from tokenlink.metrics.intervals import Estimate
from tokenlink.report import wording
from tokenlink.results.merged import Results

SIM = "sim_minilm"


def table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, cells))} |" for cells in (heading, ["---"] * len(heading), *rows))


def by_snr(results: Results, first: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """With a column for each SNR after the `first` ones."""
    return table([*first, *(f"{snr_db:g} dB" for snr_db in results.snrs)], rows)


def means(results: Results, scheme: str, figure: str = SIM) -> list[Estimate]:
    """At each SNR."""
    found = (results.estimate(values) for _, values in results.table(figure)[scheme].groupby("snr_db"))
    return [estimate for estimate in found if estimate]


def gaps(results: Results, scheme: str, reference: str, figure: str = SIM) -> list[Estimate]:
    """Paired differences at each SNR."""
    found = (results.difference(scheme, reference, figure, snr_db) for snr_db in results.snrs)
    return [estimate for estimate in found if estimate]


def shown(estimates: Iterable[Estimate], signed: bool = False) -> list[str]:
    return [wording.interval(estimate, signed) for estimate in estimates]
