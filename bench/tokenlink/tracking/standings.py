"""The leaderboard as W&B takes it: flat names and plain values."""

from typing import Any

from tokenlink.results.leaderboard import Leaderboard, Standing


def flat_line(standing: Standing, board: Leaderboard) -> dict[str, Any]:
    """A scheme's line. Every scheme of a board has the same keys."""
    score, difference, needed = standing.score, standing.difference, standing.snr_needed
    return {
        "rank": standing.rank,
        "scheme": standing.scheme,
        "ranked_by": board.metric,
        "transmitter_knows_channel": standing.transmitter_knows_channel,
        **{f"mean_{name}": mean for name, mean in standing.means.items()},
        f"mean_{board.metric}_ci95": score and score.ci95,
        "reference": board.reference,
        "difference": difference and difference.mean,
        "difference_ci95": difference and difference.ci95,
        "target_sim": board.target_sim,
        "snr_needed_db": needed.snr_db if needed and needed.side == "at" else None,
        "seconds_per_packet": standing.seconds_per_packet,
    }
