"""The paper's claims, each judged at each SNR by a rule from paired intervals."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from layout import PAPER_FIGURES, SIM, by_snr, gaps, marked, means, shown
from tokenlink.metrics.figures import embedder_title
from tokenlink.report import paper, wording
from tokenlink.results.merged import Results
from tokenlink.stats.intervals import Estimate

LEVEL = 0.01  # two schemes are level where the interval of their difference lies within this
NEARLY = 0.02
CLOSE_TO_TABLE = 0.05

_WORST_FIRST = ("no", "undecided", "level", "yes")
# The label of each stopping rule, with the default masking order and with the faster one.
RULES = {"average": "proposed", "instantaneous": "proposed (instantaneous)"}
FASTER_RULES = {"average": "proposed (neighbours=false)", "instantaneous": "instantaneous (neighbours=false)"}
_BESIDE_THE_PAPER = {"SIM by MPNet": "sim_mpnet", "BLEU-4": "bleu4"}


class Cell(NamedTuple):
    verdict: str
    evidence: str

    def __str__(self) -> str:
        return f"**{self.verdict}** {self.evidence}"


Claim = tuple[str, Sequence[Cell | None]]
"""Its words, and a cell for each SNR at which it says anything."""


def _sign(gap: Estimate) -> str:
    """Of the claim that a difference is above zero."""
    if abs(gap.mean) <= (gap.ci95 or 0):
        return "undecided"
    return "yes" if gap.mean > 0 else "no"


def verdict(differences: Sequence[Estimate]) -> str:
    """Of the claim that a scheme leads, by these differences from its rivals."""
    each = ("level" if abs(gap.mean) + (gap.ci95 or 0) <= LEVEL else _sign(gap) for gap in differences)
    return min(each, key=_WORST_FIRST.index)


def within(gap: Estimate, limit: float) -> Cell:
    """Of the claim that a difference is smaller than `limit`."""
    return Cell(_sign(Estimate(limit - abs(gap.mean), gap.ci95, gap.packets)), wording.interval(gap, signed=True))


def table_one(results: Results, faster: Results) -> str:
    rows = []
    for rule, scheme in RULES.items():
        for name, figure in (PAPER_FIGURES | _BESIDE_THE_PAPER).items():
            sources = {
                "the default": shown(means(results, scheme, figure)),
                "`neighbours=false`": shown(means(faster, FASTER_RULES[rule], figure)),
            }
            if name in PAPER_FIGURES:
                sources = {"the paper": [f"{value:.3f}" for value in paper.TABLE_I[figure][rule]]} | sources
            title = [rule, name]
            for source, cells in sources.items():
                rows.append([*title, source, *cells])
                title = ["", ""]
    return marked(by_snr(results, ["rule", "measure", "from"], rows), [results, faster])


def lead(results: Results, scheme: str, rivals: Sequence[str], figure: str = SIM) -> list[Cell]:
    """At each SNR, the verdict on `scheme` leading all of `rivals`, and its margin over the strongest."""
    margins = {rival: gaps(results, scheme, rival, figure) for rival in rivals}
    cells = []
    for place in range(len(results.snrs)):
        here = {rival: own[place] for rival, own in margins.items()}
        strongest = min(here, key=lambda rival: here[rival].mean)
        who = f" `{strongest}`" if len(rivals) > 1 else ""
        cells.append(Cell(verdict(list(here.values())), wording.interval(here[strongest], signed=True) + who))
    return cells


def _on_table_one(results: Results) -> Iterator[Claim]:
    for rule, scheme in RULES.items():
        for name, figure in PAPER_FIGURES.items():
            pairs = zip(means(results, scheme, figure), paper.TABLE_I[figure][rule], strict=True)
            misses = [Estimate(ours.mean - theirs, ours.ci95, ours.packets) for ours, theirs in pairs]
            cells = [within(miss, CLOSE_TO_TABLE) for miss in misses]
            yield f"Table I's {name}, {rule} rule, to within {CLOSE_TO_TABLE}", cells
    yield "The average rule beats the instantaneous one", lead(results, "proposed", [RULES["instantaneous"]])


def _rivals(results: Results) -> list[str]:
    return [label for label in results.schemes if label != "proposed"]


def _on_rivals(seven: dict[str, Results], policies: Results) -> Iterator[Claim]:
    for corpus, results in seven.items():
        rivals = _rivals(results)
        for figure in results.sims:
            embedder = embedder_title(figure.removeprefix("sim_"))
            yield f"`proposed` leads the seven: {corpus}, {embedder}", lead(results, "proposed", rivals, figure)
    proposed, sequential, *others = policies.schemes
    yield f"`{sequential}` leads parallel and random", lead(policies, sequential, others)
    yield f"`{proposed}` leads those three", lead(policies, proposed, [sequential, *others])


def _on_iterations(results: Results) -> Iterator[Claim]:
    proposed, maximum = results.schemes
    costs = gaps(results, proposed, maximum)
    yield f"Iteration control keeps the SIM of `{proposed}` to within {NEARLY}", [within(c, NEARLY) for c in costs]
    cells: list[Cell | None] = [None]
    for lower, higher in pairwise(means(results, proposed, "updates_per_token")):
        # The sum of two half-widths holds for their difference, however the two means are correlated.
        fall = Estimate(lower.mean - higher.mean, (lower.ci95 or 0) + (higher.ci95 or 0), lower.packets)
        cells.append(Cell(_sign(fall), f"{lower.mean:.2f} → {higher.mean:.2f}"))
    yield "Its updates per token fall as SNR rises", cells


def claims(first: Results, seven: dict[str, Results], policies: Results, iterations: Results) -> str:
    judged = [*_on_table_one(first), *_on_rivals(seven, policies), *_on_iterations(iterations)]
    rows = [[claim, *(cell or "" for cell in cells)] for claim, cells in judged]
    verdicts = [cell.verdict for _, cells in judged for cell in cells if cell]
    text = f"{by_snr(first, ['claim'], rows)}\n\n{verdicts.count('undecided')} of these {len(verdicts)} are undecided."
    return marked(text, [first, *seven.values(), policies, iterations])


def gains(seven: dict[str, Results]) -> str:
    rows = []
    for corpus, results in seven.items():
        for rival in _rivals(results):
            cells: list[list[str]] = [[] for _ in results.snrs]
            for figure in results.sims:
                pairs = zip(means(results, "proposed", figure), means(results, rival, figure), strict=True)
                for cell, (ours, theirs) in zip(cells, pairs, strict=True):
                    cell.append(f"{ours.mean / theirs.mean:.2f}×")
            rows.append([corpus, f"`{rival}`", *map(" / ".join, cells)])
    return marked(by_snr(results, ["corpus", "over"], rows), seven.values())
