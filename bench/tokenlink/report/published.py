"""What a benchmark's board says of its published entries, and of the paper's own figures beside them."""

from statistics import fmean
from typing import Any

from tokenlink.report import paper
from tokenlink.report.columns import Column
from tokenlink.report.notes import listed
from tokenlink.results.leaderboard import Leaderboard
from tokenlink.results.merged import Results
from tokenlink.results.trials import Mean
from tokenlink.stats.intervals import Estimate

COLUMN = Column("published", "Published", "published", str, is_text=True)
_OUTDATED = "earlier version"
_REPORTED = "reported"
_NAMED_PACKETS = 8  # a note names no more of those that differ


def mark(results: Results, label: str) -> str | None:
    """The scheme's cell in `COLUMN`; None where there is no benchmark."""
    if results.benchmark is None:
        return None
    if label not in results.published:
        return "no"
    return _OUTDATED if results.published[label].is_outdated else "yes"


def pairing(results: Results) -> str:
    return "unpaired" if results.other_packets else "paired"


def hardware(results: Results, label: str) -> str:
    run = next(run for run in results.runs if label in run.labels.values())
    return ", ".join(f"{name} {value}" for name, value in run.summary["hardware"].items())


def reported_rows(results: Results, board: Leaderboard) -> list[dict[str, Any]]:
    """The paper's mean for each stopping rule that an entry has in the paper's setting, at the paper's SNRs."""
    if board.metric not in paper.TABLE_I or not board.snrs or not set(board.snrs) <= set(paper.SNRS_DB):
        return []
    rules = {paper.matching_rule(results.setting, results.schemes[label]) for label in results.published}
    rows = []
    for rule in sorted(filter(None, rules)):
        at_snr = dict(zip(paper.SNRS_DB, paper.TABLE_I[board.metric][rule], strict=True))
        mean = Mean(Estimate(fmean(at_snr[snr_db] for snr_db in board.snrs), None, packets=0))
        row = dict.fromkeys(("rank", "unranked", "own_corpus", "may_have_seen_test", "pooled"))
        row |= {"scheme": f"paper, {rule} rule", "published": _REPORTED, "transmitter_knows_channel": True}
        rows.append(row | {board.metric: mean})
    return rows


def remarks(results: Results, board: Leaderboard) -> list[str]:
    found = []
    if results.published:
        found.append("Published entries were not run again, and their seconds are from their own hardware.")
    if outdated := [label for label, entry in results.published.items() if entry.is_outdated]:
        found.append(f"Made by an earlier version of the scheme, which may score otherwise today: {listed(outdated)}.")
    if reported_rows(results, board):
        found.append("Reported: the paper's Table I, on its own packets and an embedder that it does not name.")
    return found


def warnings(results: Results) -> list[str]:
    """Where a folder's schemes have not kept to the benchmark."""
    if (benchmark := results.benchmark) is None:
        return []
    found = []
    if other := sorted(set().union(*results.other_packets.values())):
        more = f" and {len(other) - _NAMED_PACKETS} more" if len(other) > _NAMED_PACKETS else ""
        found.append(
            f"Sent with another text than {benchmark.name} has in packets {', '.join(map(str, other[:_NAMED_PACKETS]))}"
            f"{more}, and so compared with its entries unpaired: {listed(results.other_packets)}."
        )
    schemes = results.schemes.items()
    if counted := [label for label, scheme in schemes if not benchmark.allows_counts(scheme["provenance"])]:
        found.append(f"Counted another text than {benchmark.name} allows: {listed(counted)}.")
    return found
