"""The tables from the entries of `kodak-v1`."""

from layout import by_snr, gaps, marked, means, shown
from studies import entries_of, results_of
from tokenlink.metrics.figures import percentage
from tokenlink.results.leaderboard import leaderboard
from tokenlink.results.merged import Results

BENCHMARK = "kodak-v1"
_MEASURES = {"PSNR, dB": "psnr", "MS-SSIM": "ms_ssim", "SIM": "sim_dino"}


def results() -> Results:
    return results_of(BENCHMARK, list(entries_of(BENCHMARK)))


def tables() -> dict[str, str]:
    every = results()
    ratios = ["masked", *(percentage(estimate.mean) for estimate in means(every, "proposed", "mask_ratio"))]
    return {
        "kodak": _board(every),
        "kodak-masking": _minus(every, "proposed", "rx-only", [ratios]),
        "kodak-tokens": _minus(every, "masked-ldpc", "deepjscc", []),
    }


def _board(every: Results) -> str:
    """PSNR and SIM in one cell, without their intervals, which the pictures' own spread fills."""
    rows = []
    for line in leaderboard(every).standings:
        pairs = zip(means(every, line.scheme, "psnr"), means(every, line.scheme, "sim_dino"), strict=True)
        cells = [f"{psnr.mean:.1f} / {sim.mean:.2f}" for psnr, sim in pairs]
        rows.append([f"{line.rank}. `{line.scheme}`", "yes" if line.transmitter_knows_channel else "no", *cells])
    return marked(by_snr(every, ["PSNR in dB / SIM", "Tx CSI"], rows), [every])


def _minus(every: Results, scheme: str, reference: str, more_rows: list[list[str]]) -> str:
    rows = [[title, *shown(gaps(every, scheme, reference, name), signed=True)] for title, name in _MEASURES.items()]
    return by_snr(every, [f"`{scheme}` minus `{reference}`"], rows + more_rows)
