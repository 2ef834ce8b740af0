"""The paper's claims, each judged by a rule from paired intervals."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from layout import SIM, by_snr, gaps, means, shown, table
from tokenlink.metrics.intervals import Estimate
from tokenlink.report import paper, wording
from tokenlink.results.merged import Results

NEARLY = 0.02
CLOSE_TO_TABLE = 0.05


def verdict(differences: Sequence[Estimate]) -> str:
    """Of the claim that every difference is above zero."""
    if any(gap.mean + (gap.ci95 or 0) < 0 for gap in differences):
        return "not reproduced"
    return "reproduced" if all(gap.mean - (gap.ci95 or 0) > 0 for gap in differences) else "undecided"


def within(differences: Sequence[Estimate], limit: float) -> str:
    """Of the claim that every difference is smaller than `limit`."""
    return verdict([Estimate(limit - abs(gap.mean), gap.ci95, gap.packets) for gap in differences])


def table_one(results: Results) -> str:
    rows = []
    for rule, scheme in (("average", "proposed"), ("instantaneous", "instantaneous")):
        for figure, name in ((SIM, "SIM, MiniLM"), ("sim_mpnet", "SIM, MPNet"), ("mask_ratio", "r")):
            if figure != "sim_mpnet":
                published = paper.TABLE_I[figure][rule]
                rows.append([rule, f"{name.split(',')[0]}, the paper", *(f"{value:.3f}" for value in published)])
            rows.append([rule, name, *shown(means(results, scheme, figure))])
    return by_snr(results, ["rule", "figure"], rows)


def lead(results: Results, scheme: str, rivals: Sequence[str], figure: str = SIM) -> list[str]:
    """The verdict on `scheme` leading all of `rivals`, and its margin over the strongest at each SNR."""
    margins = {rival: gaps(results, scheme, rival, figure) for rival in rivals}
    cells = []
    for place in range(len(results.snrs)):
        strongest = min(rivals, key=lambda rival: margins[rival][place].mean)
        cells.append(wording.interval(margins[strongest][place], True) + (f" `{strongest}`" if rivals[1:] else ""))
    return [verdict([gap for own in margins.values() for gap in own]), *cells]


def claims(first: Results, seven: dict[str, Results], policies: Results, iterations: Results) -> str:
    def rows() -> Iterator[list[str]]:
        for rule, scheme in (("average", "proposed"), ("instantaneous", "instantaneous")):
            for figure, name in ((SIM, "SIM"), ("mask_ratio", "r")):
                pairs = zip(means(first, scheme, figure), paper.TABLE_I[figure][rule], strict=True)
                misses = [Estimate(ours.mean - theirs, ours.ci95, ours.packets) for ours, theirs in pairs]
                claim = f"Table I's {name}, {rule} rule, to within {CLOSE_TO_TABLE}"
                yield [claim, within(misses, CLOSE_TO_TABLE), *shown(misses, signed=True)]
        yield ["The average rule beats the instantaneous one", *lead(first, "proposed", ["instantaneous"])]
        for corpus, results in seven.items():
            rivals = [label for label in results.schemes if label != "proposed"]
            for figure in results.sims:
                claim = f"`proposed` leads the seven: {corpus}, {wording.embedder_name(figure.removeprefix('sim_'))}"
                yield [claim, *lead(results, "proposed", rivals, figure)]
        sequential, *others = fixed = [label for label in policies.schemes if label != "proposed"]
        yield ["Sequential masking leads at r = 0.3", *lead(policies, sequential, others)]
        yield ["`proposed` leads those three", *lead(policies, "proposed", fixed)]
        cost = gaps(iterations, "proposed", "maximum iteration")
        yield [f"Iteration control keeps SIM to within {NEARLY}", within(cost, NEARLY), *shown(cost, signed=True)]
        updates = means(iterations, "proposed", "updates_per_token")
        # The sum of two half-widths holds for their difference, however the two means are correlated.
        falls = [Estimate(a.mean - b.mean, (a.ci95 or 0) + (b.ci95 or 0), a.packets) for a, b in pairwise(updates)]
        yield ["Its updates per token fall as SNR rises", verdict(falls), *shown(updates)]

    return by_snr(first, ["claim", "verdict"], rows())


def best_ratios(results: Results) -> str:
    rows = []
    ratios = {s["swept"]["ratio"]: label for label, s in results.schemes.items() if s["family"] == "sequential"}
    for place, (snr_db, claimed) in enumerate(zip(results.snrs, (0.5, 0.3), strict=True)):
        margins = {r: gaps(results, ratios[claimed], label)[place] for r, label in ratios.items() if r != claimed}
        cells = [wording.interval(margins[r], signed=True) if r in margins else "" for r in ratios]
        rows.append([f"r = {claimed} is best at {snr_db:g} dB", verdict(list(margins.values())), *cells])
    return table(["claim", "verdict", *(f"over r = {r}" for r in ratios)], rows)


def gains(seven: dict[str, Results]) -> str:
    rows = []
    for corpus, results in seven.items():
        for rival in ("ml", "huffman-ldpc", "e2e", "attention", "rx-only", "ar"):
            cells: list[list[str]] = [[] for _ in results.snrs]
            for figure in results.sims:
                pairs = zip(means(results, "proposed", figure), means(results, rival, figure), strict=True)
                for cell, (ours, theirs) in zip(cells, pairs, strict=True):
                    cell.append(f"{ours.mean / theirs.mean:.2f}×")
            rows.append([corpus, f"`{rival}`", *map(" / ".join, cells)])
    return by_snr(results, ["corpus", "over"], rows)
