"""The mark of a model that may have seen the test text, and quality against cost."""

import pytest

from tokenlink.benchmarks.board import gather
from tokenlink.report.charts import Charts
from tokenlink.report.tables import leaderboard_table
from tokenlink.results.leaderboard import leaderboard
from tokenlink.results.merged import Results
from tokenlink.results.selection import Selection

BERT_A_PASS = 128 * 12 * 12 * 768**2 / 1e9  # 12 layers, each with 12 d² weights, as GPT-2 has too


def marks(results):
    rows = leaderboard_table(results, leaderboard(results)).rows
    return {row["scheme"]: row["may_have_seen_test"] for row in rows}


def cost_chart(results):
    return next((chart for chart in Charts(results, leaderboard(results)).all() if chart.name == "cost"), None)


def three_passes(line):
    return {"lm_passes": None if line["scheme"] == "ml" else 3}


@pytest.mark.parametrize(
    ("benchmark", "marked"), [("wikitext-v1", {"proposed", "e2e"}), ("europarl-v1", {"sscc"}), ("sample-v1", set())]
)
def test_published_entries_are_marked_by_what_their_models_learned_from(benchmark, marked):
    runs, selection = gather([], benchmark, Selection())
    kept = [run for run in runs if run.summary["schemes"].keys() & {"proposed", "e2e", "sscc", "ml"}]
    assert {label for label, mark in marks(Results(kept, selection)).items() if mark} == marked


@pytest.fixture(scope="module")
def mixed(make_results, scheme):
    schemes = [
        scheme("ml"),
        scheme("bert", 1, provenance={"precision": "int8"}),
        scheme("gpt2", 2, options={"causal_model": "gpt2"}),
        scheme("large", 3, options={"causal_model": "some/large"}, provenance={"parameters": "7000000000"}),
        scheme("mine", 4, provenance={"code": "0123"}),
    ]
    loaded = {"model_revisions": {"openai-community/gpt2": "607a30d7"}}
    return make_results(schemes, corpus="wikitext", edit=three_passes, more=loaded)


def test_an_unknown_model_may_have_seen_the_test(mixed):
    assert marks(mixed) == {"ml": False, "bert": True, "gpt2": False, "large": True, "mine": True}


def test_cost_is_passes_times_tokens_times_parameters(mixed):
    chart = cost_chart(mixed)
    *points, level = chart.panels[""]
    costs = {"large ‡": 3 * 128 * 7, "gpt2": 3 * BERT_A_PASS, "bert ‡": 3 * BERT_A_PASS}
    assert {point.label: point.x[0] for point in points} == pytest.approx(costs)
    assert [point.y[0] for point in points] == [line.score.mean for line in leaderboard(mixed).standings[1:4]]
    assert (level.label, level.stroke) == ("ml", "level")
    assert "size is unknown: mine." in chart.caption


def test_models_of_unknown_size_are_plotted_by_their_passes(make_results, scheme):
    schemes = [scheme(label, model="some/model", provenance={"precision": "fp32"}) for label in "ab"]
    chart = cost_chart(make_results(schemes, edit=three_passes))
    assert chart.x_label == "Model passes a trial"
    assert [point.x[0] for point in chart.panels[""]] == pytest.approx([3, 3])
    assert cost_chart(make_results(schemes[:1], edit=three_passes)) is None
