"""The tables for the frequency-selective channels."""

from layout import SIM, by_snr, compared, marked, means, shown
from studies import results_of
from tokenlink.metrics.figures import figure_named, percentage

_CHANNELS = {"one antenna": "tdl", "2 × 2 eigenmodes": "eigenmodes"}


def tables() -> dict[str, str]:
    runs = {title: results_of(name, ["placed", "rx-soft"]) for title, name in _CHANNELS.items()}
    placed: list[list[str]] = []
    for title, results in runs.items():
        placed += compared(title, results, "placed", "rx-soft", [SIM, "chrf"])
        masked = means(results, "placed", "mask_ratio")
        placed.append([title, "masked", *(percentage(share.mean) for share in masked)])
    tdl = results_of("tdl", ["adaptive"])
    adaptive = [[figure_named(figure).title, *shown(means(tdl, "adaptive", figure))] for figure in (SIM, "chrf")]
    return {
        "placed": marked(by_snr(results, ["channel", "measure"], placed), runs.values()),
        "adaptive-tdl": marked(by_snr(tdl, ["measure"], adaptive), [tdl]),
    }
