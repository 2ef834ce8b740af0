"""The tables for the learned transceivers, the separate code and the general counts."""

from pathlib import Path

from archive import labels_of, view
from layout import SIM, against
from tokenlink.results.merged import Results


def tables(boards: dict[str, Results], scratch: Path) -> dict[str, str]:
    own_text = {"Europarl v7": view("own-text", labels_of("own-text"), scratch)}
    return {
        "codebook": against(boards, "codebook", "rx-soft", [SIM, "chrf", "received_exactly"]),
        "codebook-unigram": against(boards, "codebook (unigram)", "proposed", [SIM]),
        "deepsc": against(boards, "deepsc", "ml", [SIM, "chrf"]),
        "sscc": against(boards, "sscc", "adaptive", [SIM]),
        "own-text": against(own_text, "rx-soft", "rx-only", [SIM, "chrf"]),
    }
