"""The leaderboard as W&B takes it: flat names and plain values."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from tokenlink.results.language_models import may_have_seen_test
from tokenlink.results.leaderboard import Leaderboard, Standing, own_floors
from tokenlink.results.merged import Results
from tokenlink.results.summary import mean_fields


def flat_lines(results: Results, board: Leaderboard) -> list[dict[str, Any]]:
    """A line for each scheme, in the board's order, all with the same keys."""
    return [
        _line(standing, board)
        | {"uses_feedback": standing.scheme in results.with_feedback}
        | {"may_have_seen_test": may_have_seen_test(results, standing.scheme)}
        | own_floors(results, standing.scheme, board.snrs)
        for standing in board.standings
    ]


def _line(standing: Standing, board: Leaderboard) -> dict[str, Any]:
    score, saved, needed = standing.score, standing.db_saved, standing.snr_needed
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
        "db_saved": saved.mean if saved else None,
        "db_saved_ci95": saved.ci95 if saved else None,
        "target_sim": board.target_sim,
        "snr_needed_db": needed.snr_db if needed and needed.side == "at" else None,
        "seconds_per_packet": standing.seconds_per_packet,
    }
    for name, mean in standing.figures.items():
        line |= mean_fields(f"mean_{name}", mean)
    return line


def with_sortable_keys(figures: Mapping[str, Any]) -> dict[str, Any]:
    """W&B sorts and filters only by keys of letters, digits and underscores.

    So beside `sim@-2.5dB` stands `sim_at_minus2p5dB`. Keys that would share one twin get none.
    """
    twins = {key: _sortable(key) for key in figures}
    claims = Counter(twins.values())
    return {twin: figures[key] for key, twin in twins.items() if claims[twin] == 1} | dict(figures)


def _sortable(key: str) -> str:
    key = key.replace("@-", "@minus").replace("@", "_at_")
    key = re.sub(r"(?<=\d)\.(?=\d)", "p", key)
    return re.sub(r"\W|^(?=\d)", "_", key, flags=re.ASCII)
