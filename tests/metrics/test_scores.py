import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from sentence_transformers import SentenceTransformer
from torchmetrics.functional.text import chrf_score, word_error_rate

from tokenlink import Sim
from tokenlink.metrics import text
from tokenlink.metrics.embedder import Embedder
from tokenlink.metrics.marks import received_kinds

CPU = torch.device("cpu")
sentences = st.lists(st.text("abé,", min_size=1, max_size=5), min_size=1, max_size=12).map(" ".join)


@given(sentences, sentences | st.just(""))
def test_word_errors_and_chrf_are_those_of_torchmetrics(sent, received):
    assert text.word_errors(sent, received) == pytest.approx(float(word_error_rate(received, sent)))
    wanted = 1 if sent == received else float(chrf_score([received], [[sent]], n_word_order=0))
    assert text.chrf(sent, received) == pytest.approx(wanted, abs=1e-6)


def test_a_dropped_token_is_one_error_and_not_a_shift():
    assert text.token_error_rate([1, 2, 3, 4], [1, 3, 4], aligned=False) == 0.25
    assert text.token_error_rate([1, 2, 3, 4], [2, 3, 4, 1], aligned=True) == 1


def test_tokens_are_marked_by_what_befell_them():
    kinds = received_kinds([1, 2, 3, 4, 5], [1, 2, 3, 9, 9], {1, 4}, [1, 0, 7, 9, 0], aligned=True)
    assert kinds == [None, "masked", "corrected", "wrong", "wrong"]


@pytest.fixture(scope="module")
def sim(tiny):
    return Sim(Embedder(tiny.embedder, CPU))


def test_a_perfect_link_scores_1_and_silence_0(sim):
    assert [sim.score("the vote", received) for received in ("the vote", "", " ", "\u200b")] == [1, 0, 0, 0]


def test_the_metric_is_the_mean_of_its_pairs(sim):
    sim.update(["the vote", "the house"], ["the vote", ""])
    assert float(sim.compute()) == 0.5


def test_text_past_the_window_still_counts(sim):
    start = "the house " * 40
    assert sim.score(start + "vote " * 40, start + "river " * 40) < 0.99


def test_no_text_is_embedded_twice():
    seen = []
    sim = Sim(lambda text: seen.append(text) or torch.ones(1))
    for received in ("b", "c", "b", "a"):
        sim.score("a", received)
    assert seen == ["a", "b", "c"]


@pytest.mark.models
@pytest.mark.parametrize("name", ["all-MiniLM-L6-v2", "all-mpnet-base-v2"])
def test_sim_is_that_of_sentence_transformers(name):
    name, texts = f"sentence-transformers/{name}", ["the house will vote tomorrow.", "the mouse will vote 竹 today"]
    first, second = SentenceTransformer(name, device="cpu").encode(texts, normalize_embeddings=True)
    assert Sim(Embedder(name, CPU)).score(*texts) == pytest.approx(float(first @ second), abs=1e-5)
