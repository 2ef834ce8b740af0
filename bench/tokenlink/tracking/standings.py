"""The leaderboard as W&B takes it: flat names and plain values."""

from statistics import fmean
from typing import Any

from tokenlink.results.leaderboard import Leaderboard, Standing
from tokenlink.results.merged import Results
from tokenlink.results.summary import mean_fields


def flat_lines(results: Results, board: Leaderboard) -> list[dict[str, Any]]:
    """A line for each scheme, in the board's order, all with the same keys."""
    return [_line(standing, board) | _own_floors(results, standing.scheme, board) for standing in board.standings]


def _line(standing: Standing, board: Leaderboard) -> dict[str, Any]:
    score, needed = standing.score, standing.snr_needed
    line = {
        "rank": standing.rank,
        "scheme": standing.scheme,
        "unranked": standing.unranked,
        "score": score.mean if score else None,
        "score_ci95": score.ci95 if score else None,
        "pooled": standing.pooled if score else None,
        "ranked_by": board.metric,
        "ranked_packets": standing.packets,
        "transmitter_knows_channel": standing.transmitter_knows_channel,
        "own_corpus": standing.own_corpus,
        "reference": board.reference,
        **mean_fields("difference", standing.gap),
        "target_sim": board.target_sim,
        "snr_needed_db": needed.snr_db if needed and needed.side == "at" else None,
        "seconds_per_packet": standing.seconds_per_packet,
    }
    for name, mean in standing.figures.items():
        line |= mean_fields(f"mean_{name}", mean)
    return line


def _own_floors(results: Results, label: str, board: Leaderboard) -> dict[str, float | None]:
    floors = {}
    for sim in results.sims:
        values = [results.own_floors.get((label, snr_db), {}).get(sim) for snr_db in board.snrs]
        known = [value for value in values if value is not None]
        floors[f"own_floor_{sim}"] = fmean(known) if known and len(known) == len(values) else None
    return floors
