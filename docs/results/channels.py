"""The leading schemes and `proposed`, on each channel of `configs/channels/`."""

from itertools import pairwise

from layout import SIM, gaps, marked, means, table
from studies import labels_of, results_of
from tokenlink.report import wording
from tokenlink.results.merged import Results

_SCHEMES = ["adaptive", "codebook", "rx-soft", "proposed"]
_STUDIES = {
    "Rician, K = 4": "rician",
    "OFDM": "ofdm",
    "OFDM, 2 × 2 eigenmodes": "mimo",
    "Rayleigh, 4 uses a token": "narrow",
    "Rayleigh, 16 uses a token": "wide",
}


def tables() -> dict[str, str]:
    runs = {"Rayleigh": results_of("europarl-v1", _SCHEMES)}
    runs |= {title: results_of(name, labels_of(f"channels/{name}")) for title, name in _STUDIES.items()}
    scores = []
    for title, results in runs.items():
        scores.append([title, results.packets, "SIM", *_cells(results, SIM)])
        if "bleu4" in results.figures:
            scores.append(["", "", "BLEU-4", *_cells(results, "bleu4")])
    orders = [[title, order(results, SIM), order(results, "chrf")] for title, results in runs.items()]
    heading = ["channel", "packets", "measure", *(f"`{scheme}`" for scheme in _SCHEMES)]
    return {
        "channels": marked(table(heading, scores), runs.values()),
        "channel-orders": marked(table(["channel", "by SIM", "by chrF"], orders), runs.values()),
    }


def _cells(results: Results, figure: str) -> list[str]:
    """At the lowest SNR, as all else here."""
    ran = {scheme: wording.interval(means(results, scheme, figure)[0]) for scheme in results.schemes}
    return [ran.get(scheme, wording.MISSING) for scheme in _SCHEMES]


def order(results: Results, figure: str) -> str:
    """The schemes by their means, with > where the paired interval between two neighbours excludes zero."""
    ranked = sorted(results.schemes, key=lambda scheme: -means(results, scheme, figure)[0].mean)
    words = [f"`{ranked[0]}`"]
    for better, worse in pairwise(ranked):
        gap = gaps(results, better, worse, figure)[0]
        decided = gap.ci95 is not None and gap.mean > gap.ci95
        words += [">" if decided else "≈", f"`{worse}`"]
    return " ".join(words)
