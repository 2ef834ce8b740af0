"""Markdown tables of results."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from tokenlink.benchmarks.entry import label_of
from tokenlink.metrics.figures import figure_named
from tokenlink.report import wording
from tokenlink.results.merged import Results
from tokenlink.stats.intervals import Estimate

SIM = "sim_minilm"
PAPER_FIGURES = {"SIM": SIM, "r": "mask_ratio"}


def table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, cells))} |" for cells in (heading, ["---"] * len(heading), *rows))


def marked(text: str, sources: Iterable[Results]) -> str:
    """A table, with a note if any entry behind it was made by an earlier version of its scheme."""
    earlier: dict[str, list[str]] = {}
    for run in (run for results in sources for run in results.runs):
        if run.benchmark and run.publication and run.publication.is_outdated:
            earlier.setdefault(run.benchmark.name, []).append(f"`{label_of(run)}`")
    if not earlier:
        return text
    named = "; ".join(f"{', '.join(dict.fromkeys(labels))} in {name}" for name, labels in earlier.items())
    return f"{text}\n\nMade by an earlier version of the scheme, which may score otherwise today: {named}."


def by_snr(results: Results, first: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """With a column for each SNR after the `first` ones."""
    return table([*first, *(f"{snr_db:g} dB" for snr_db in results.snrs)], rows)


def by_fade(edges_db: Sequence[float], rows: Iterable[Sequence[object]]) -> str:
    """With a column for each band of instantaneous SNRs. The first and the last edge stand for no bound."""
    inner = [f"{low} to {high}" for low, high in pairwise(edges_db[1:-1])]
    return table(["instantaneous SNR, dB", f"below {edges_db[1]}", *inner, f"from {edges_db[-2]}"], rows)


def means(results: Results, scheme: str, figure: str = SIM) -> list[Estimate]:
    """At each SNR, pooled where that is valid."""
    return [mean.best for mean in results.trials(scheme).at_each_snr(figure).values()]


def gaps(results: Results, scheme: str, reference: str, figure: str = SIM) -> list[Estimate]:
    """Paired differences at each SNR."""
    paired = results.trials(scheme).minus(results.trials(reference))
    return [mean.best for mean in paired.at_each_snr(figure).values()]


def shown(estimates: Iterable[Estimate], signed: bool = False) -> list[str]:
    return [wording.interval(estimate, signed) for estimate in estimates]


def compared(title: str, results: Results, scheme: str, reference: str, figures: Sequence[str]) -> Iterator[list[str]]:
    """Two rows for each figure: the scheme's means, and its paired differences from `reference`."""
    for figure in figures:
        yield [title, figure_named(figure).title, *shown(means(results, scheme, figure))]
        yield ["", f"minus `{reference}`", *shown(gaps(results, scheme, reference, figure), signed=True)]


def against(pairs: dict[str, Results], figures: Sequence[str]) -> str:
    """A table of that comparison on each corpus, whose results hold the scheme and then its reference."""
    rows: list[list[str]] = []
    for corpus, results in pairs.items():
        scheme, reference = results.schemes
        rows += compared(corpus, results, scheme, reference, figures)
    return marked(by_snr(results, ["corpus", "measure"], rows), pairs.values())
