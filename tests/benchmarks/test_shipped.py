"""The benchmarks that come with the package."""

import json
from statistics import fmean

import pytest

import tokenlink
from tokenlink.benchmarks import versions
from tokenlink.benchmarks.board import read_entries
from tokenlink.config.benchmark import find_benchmark, shipped_names
from tokenlink.report import paper

# A benchmark never changes. These hashes cover its setting, its SNRs and all its packets.
FROZEN = {
    "europarl-v1": "53df29d6e7185509",
    "kodak-v1": "6c8d69a037939f25",
    "sample-v1": "5c936ec825917ee9",
    "wikitext-harq-v1": "116fac6700524b72",
    "wikitext-loss-v1": "4f895b1d46a95c84",
    "wikitext-ofdm-v1": "b970068e7c1275be",
    "wikitext-v1": "7b173805db5ecba8",
}


def test_the_shipped_benchmarks_are_frozen():
    benchmarks = map(find_benchmark, shipped_names())
    assert {each.name: each.identity(len(each.text.packets)) for each in benchmarks} == FROZEN


def test_the_shipped_versions_are_those_of_the_schemes():
    assert json.loads(versions.SHIPPED.read_text()) == versions.asked(), "run `make catalogue`"


@pytest.mark.parametrize("name", shipped_names())
def test_every_entry_met_the_same_fades_and_kept_to_the_counts(name):
    benchmark = find_benchmark(name)
    first, *others = read_entries(benchmark)
    for entry in others:
        fades = entry.scores.merge(first.scores, on=["snr_db", "packet"])
        assert fades["instant_snr_db_x"].to_numpy() == pytest.approx(fades["instant_snr_db_y"].to_numpy(), abs=1e-3)
        (scheme,) = entry.summary["schemes"].values()
        assert benchmark.allows_counts(scheme["provenance"])
        assert entry.summary["measure_versions"] == benchmark.scoring.measure_versions


def test_the_papers_figures_stand_beside_the_entries_without_a_rank():
    table = tokenlink.load_results(benchmark="europarl-v1", snr=[0, 5]).tables["leaderboard"]
    reported = table[table["published"] == "reported"]["sim_minilm"]
    assert set(reported) == {fmean(sims[:2]) for sims in paper.TABLE_I["sim_minilm"].values()}
    assert table["rank"].isna().sum() == 2


def test_benchmarks_lists_them_and_an_unknown_one_gets_the_nearest(cli):
    assert [line["name"] for line in json.loads(cli("benchmarks", "--json").out)] == sorted(FROZEN)
    assert "wikitext-v1" in cli("benchmarks").out
    assert "did you mean 'wikitext-v1'" in cli("report", "--benchmark", "wikitext").refusal


@pytest.mark.models
@pytest.mark.corpus
@pytest.mark.parametrize("corpus", ["europarl", "wikitext"])
def test_a_live_scheme_gives_its_entrys_scores(cli, corpora, corpus):
    words = ["--path", corpora / corpus, "--schemes", "unigram", "--packets", 1, "--out", "mine"]
    assert cli("run", "--benchmark", f"{corpus}-v1", *words).status == 0
    table = tokenlink.load_results("mine", reference="unigram").tables["leaderboard"].set_index("scheme")
    assert table.loc["unigram (live)", "difference"] == pytest.approx(0, abs=1e-5)
