"""Redraw the manual's figures and refill its tables, from the shipped benchmarks and the studies in this folder.

    python docs/results/generate.py

A table stands between `<!-- table NAME -->` and `<!-- end -->` in the README or a page under docs/.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import boards
import channels
import claims
import fidelity
import headline
import models
import pictures
import ratios
import recovery
import selective
import simulate
import speed_tables
from layout import SIM, against, by_snr, marked, means, shown
from studies import HERE, ablations_of, entries_of, labels_of, results_of, together
from tokenlink.report.charts import Charts
from tokenlink.report.drawing import draw
from tokenlink.results.leaderboard import leaderboard
from tokenlink.results.merged import Results
from tokenlink.results.store import RunFolder

PAGES = [HERE.parents[1] / "README.md", *sorted(HERE.parent.glob("*.md"))]
_BLOCK = re.compile(r"(<!-- table (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)


def _study(name: str) -> Results:
    return ablations_of(name, labels_of(name))


def _seven() -> dict[str, Results]:
    """The paper's schemes on each corpus. Its conventional system counts WikiText on both."""
    europarl = entries_of("europarl-v1") | entries_of("wikitext-counts")
    labels = labels_of("schemes")
    return {"Europarl": together([europarl[label] for label in labels]), "WikiText": results_of("wikitext-v1", labels)}


def figures() -> Iterator[tuple[str, bytes]]:
    leading = results_of(headline.BENCHMARK, headline.SCHEMES)
    iterations = _study("iterations")
    # An entry holds no trace, so that lies in the study's folder.
    traced = replace(entries_of("stopping")["proposed"], folder=RunFolder(HERE / "stopping"))
    wanted = {
        "headline": (leading, SIM),
        "instantaneous": (leading, "instantaneous"),
        "models": (models.results(), "cost"),
        "kodak": (pictures.results(), "psnr"),
        "policies": (_study("policies"), SIM),
        "ratios": (_study("ratios"), "sweep_ratio"),
        "iterations": (iterations, SIM),
        "updates": (iterations, "updates_per_token"),
        "stopping": (together([traced]), "stopping"),
    }
    for corpus, results in _seven().items():
        wanted |= {f"{corpus.lower()}-{sim.removeprefix('sim_')}": (results, sim) for sim in results.sims}
    for name, (results, figure) in wanted.items():
        (chart,) = (chart for chart in Charts(results, leaderboard(results)).all() if chart.name == figure)
        yield f"{name}.png", draw(chart).png


def tables() -> dict[str, str]:
    first = ablations_of("europarl-v1", list(claims.RULES.values()))
    faster = ablations_of("table1", list(claims.FASTER_RULES.values()))
    seven = _seven()
    awgn = results_of("awgn", ["ml", "ar", "ar (trained)"])
    return {
        "table-one": claims.table_one(first, faster),
        "claims": claims.claims(first, seven, _study("policies"), _study("iterations")),
        "gains": claims.gains(seven),
        "own-text": against({"Europarl v7": results_of("own-text", ["rx-soft", "rx-only"])}, [SIM, "chrf"]),
        "awgn": marked(by_snr(awgn, ["SIM"], ([f"`{s}`", *shown(means(awgn, s))] for s in awgn.schemes)), [awgn]),
        **headline.tables(),
        **boards.tables(),
        **models.tables(),
        **pictures.tables(),
        **ratios.tables(),
        **recovery.tables(),
        **fidelity.tables(),
        **selective.tables(),
        **channels.tables(),
        **simulate.tables(),
        **speed_tables.tables(),
    }


def filled(page: str, contents: dict[str, str]) -> str:
    return _BLOCK.sub(lambda found: f"{found[1]}{contents[found[2]]}\n{found[3]}", page)


def main() -> None:
    contents = tables()
    for page in PAGES:
        page.write_text(filled(page.read_text(encoding="utf-8"), contents), encoding="utf-8")
    for name, content in figures():
        (HERE / "figures" / name).write_bytes(content)


if __name__ == "__main__":
    main()
