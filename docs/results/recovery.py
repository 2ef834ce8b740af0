"""The tables of the benchmarks with lost frames and with feedback."""

from layout import SIM, by_snr, compared, marked, means, shown, table
from studies import entries_of, results_of
from tokenlink.metrics.figures import percentage
from tokenlink.report import wording
from tokenlink.results.leaderboard import leaderboard

LOSS = "wikitext-loss-v1"
HARQ = "wikitext-harq-v1"


def tables() -> dict[str, str]:
    return {"loss": _loss(), "feedback": _feedback(), "ask": _ask()}


def _loss() -> str:
    results = results_of(LOSS, list(entries_of(LOSS)))
    rows = []
    for line in leaderboard(results, "rx-only").standings:
        figures = {name: mean.best for name, mean in line.figures.items() if mean}
        gap = wording.interval(line.gap.best, signed=True) if line.gap else ""
        errors = f"{figures['token_error_rate'].mean:.3f}"
        exact = percentage(figures["received_exactly"].mean)
        rows.append([f"{line.rank}. `{line.scheme}`", wording.interval(figures[SIM]), gap, errors, exact])
    return marked(table(["scheme", "SIM", "minus `rx-only`", "token errors", "exact"], rows), [results])


def _feedback() -> str:
    results = results_of(HARQ, list(entries_of(HARQ)))
    rows = []
    for line in leaderboard(results).standings:
        rows.append([f"{line.rank}. `{line.scheme}`", "SIM", *shown(means(results, line.scheme))])
        for title, figure in (("exact", "received_exactly"), ("uses spent", "uses_spent")):
            rows.append(["", title, *(percentage(estimate.mean) for estimate in means(results, line.scheme, figure))])
    return marked(by_snr(results, ["scheme", "measure"], rows), [results])


def _ask() -> str:
    """`ask` against each one-shot twin that has its detector."""
    entries = entries_of(HARQ)
    rows = []
    for scheme in (label for label in entries if label.startswith("ask")):
        for twin in (scheme.replace("ask", name, 1) for name in ("codebook", "unasked")):
            if twin in entries:
                results = results_of(HARQ, [scheme, twin])
                lines = compared(f"`{scheme}`", results, scheme, twin, [SIM, "received_exactly"])
                rows += [[*own[:2], *gap[1:]] for own, gap in zip(lines, lines, strict=True)]
    return marked(by_snr(results, ["scheme", "measure", "difference"], rows), [results])
