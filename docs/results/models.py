"""One scheme with several language models, on `wikitext-v1`."""

from layout import SIM, marked, table
from studies import results_of
from tokenlink.report import wording
from tokenlink.results.language_models import may_have_seen_test, multiply_adds_a_pass
from tokenlink.results.leaderboard import leaderboard
from tokenlink.results.merged import Results

# Each scheme with its default model comes first.
_FAMILIES = [
    ["proposed", "proposed (DistilBERT)", "proposed (ModernBERT)"],
    ["rx-only", "rx-only (ModernBERT)"],
    ["sscc", "sscc (SmolLM2-135M)", "sscc (SmolLM2-360M)"],
]


def results() -> Results:
    return results_of("wikitext-v1", [label for family in _FAMILIES for label in family])


def tables() -> dict[str, str]:
    every = results()
    rows = []
    for family in _FAMILIES:
        lines = {line.scheme: line for line in leaderboard(every, family[0]).standings}
        for line in (lines[label] for label in family):
            scores = {name: mean.best for name, mean in line.figures.items() if mean}
            work = scores["lm_passes"].mean * (multiply_adds_a_pass(every, line.scheme) or 0)
            rows.append(
                [
                    f"`{line.scheme}`" + " ‡" * bool(may_have_seen_test(every, line.scheme)),
                    wording.interval(scores[SIM]),
                    wording.interval(line.gap.best, signed=True) if line.gap else "",
                    f"{scores['chrf'].mean:.3f}",
                    f"{scores['mask_ratio'].mean:.2f}",
                    f"{work / 1e9:.0f}",
                ]
            )
    heading = ["scheme", "SIM", "minus the default model", "chrF", "r", "billions of multiply-adds a trial"]
    return {"models": marked(table(heading, rows), [every])}
