import math
import sys
import types
from pathlib import Path

import numpy as np
import pytest
import torch
import transformers
from hypothesis import example, given
from hypothesis import strategies as st
from sacrebleu import BLEU
from scipy.stats import norm
from torchmetrics.functional.text import bleu_score, rouge_score

from tokenlink import InputError, Sim
from tokenlink.config.measures import MeasureEntry
from tokenlink.metrics import overlap
from tokenlink.metrics.ideal_code import code_length_bits, delivery_probability
from tokenlink.metrics.measure import Measure, find_measure
from tokenlink.modalities.text import _EXAMPLES
from tokenlink.networks import hub

EXAMPLES = Path(__file__).parents[2] / "docs/examples/my_measure.py"
SENT, RECEIVED = "the house will vote on the report today", "the house will vote on river"
words = st.sampled_from(["a", "B", "b", "c,", "a-1", "."])
sentences = st.lists(words, min_size=1, max_size=30).map(" ".join)
garbled = st.lists(words | st.sampled_from(["書", "é"]), max_size=30).map(" ".join)


@given(sentences, garbled)
@example(SENT, RECEIVED)
@example(RECEIVED, SENT)
@example("a a a a b", "a a a a a a")
def test_bleu_and_rouge_are_those_of_torchmetrics(sent, received):
    wanted = [float(bleu_score([received], [[sent]], n_gram=order)) for order in (1, 4)]
    wanted.append(float(rouge_score(received, sent, rouge_keys="rougeL")["rougeL_fmeasure"]))
    found = [measure(sent, received) for measure in (overlap.bleu1, overlap.bleu4, overlap.rouge_l)]
    assert found == pytest.approx([1, 1, 1] if sent == received else wanted, abs=1e-6)


@given(sentences, garbled)
@example(SENT, RECEIVED)
@example(RECEIVED, SENT)
@example("a a a a b", "a a a a a a")
def test_single_order_bleu_is_sacrebleus_precision_times_its_brevity_penalty(sent, received):
    theirs = BLEU(tokenize="none", smooth_method="none").corpus_score([received], [[sent]])
    wanted = [theirs.bp * precision / 100 for precision in theirs.precisions]
    found = [getattr(overlap, f"bleu_{order}gram_only")(sent, received) for order in (1, 2, 3, 4)]
    assert found == pytest.approx([1] * 4 if sent == received else wanted)


def measure(spelled):
    return Measure(find_measure(MeasureEntry.model_validate(spelled)), torch.device("cpu"), _EXAMPLES)


@pytest.mark.parametrize(
    ("spelled", "wanted", "higher_is_better"),
    [
        (f"{EXAMPLES}:long_words", 0, True),
        (f"{EXAMPLES}:long_words,letters=5", 1 / 3, True),
        (f"{EXAMPLES}:LengthError", 11, False),
        (f"{EXAMPLES}:LengthError,higher_is_better=true", 11, True),
        ("torchmetrics.text.BLEUScore,n_gram=1", 5 / 6 * math.exp(1 - 8 / 6), True),
        ("torchmetrics.text.SacreBLEUScore,n_gram=1", 5 / 6 * math.exp(1 - 8 / 6), True),
        ("torchmetrics.functional.text.bleu_score,n_gram=1", 5 / 6 * math.exp(1 - 8 / 6), True),
        ("torchmetrics.text.WordErrorRate", 3 / 8, False),
        ("torchmetrics.functional.text.word_error_rate,label=wer", 3 / 8, False),
        ("torchmetrics.text.ROUGEScore,rouge_keys=rouge1,key=rouge1_recall", 5 / 8, True),
        ("rapidfuzz.distance.Prefix:similarity", len("the house will vote on "), True),
    ],
)
def test_a_function_or_a_torchmetric_gets_each_text_in_its_place(spelled, wanted, higher_is_better):
    made = measure(spelled)
    assert [made(SENT, RECEIVED), made(SENT, RECEIVED)] == pytest.approx([wanted, wanted])
    assert made.description["higher_is_better"] is higher_is_better


@pytest.mark.parametrize(
    ("code", "options", "cause"),
    [
        ("def f(sent): return 1", "", "must take two texts"),
        ("f = 3", "", "is not a measure"),
        ("def f(a, b): return 'good'", "", "gave 'good'; it must give one finite number"),
        ("def f(a, b): return float('nan')", "", "gave nan"),
        ("def f(a, b): return float('inf') if a == b else 1", "", "gave inf; it must give one finite number"),
        ("import torch\ndef f(a, b): return torch.tensor(0) / 0", "", "gave nan; it must give one finite number"),
        ("def f(a, b): return 1 if a == b else None", "", "on the grounds of the sent text alone"),
        ("def f(a, b): return None if a == b else 1", "", "on the grounds of the sent text alone"),
        ("def f(a, b, label): return label", ",label=1", "add it as options.label=VALUE"),
        ("def f(a, b): return {'p': 1, 'r': 0}", "", "gives p, r; choose one with ,key=NAME"),
        ("def f(a, b): return 50", ",high=1", "gave 50, outside its range"),
        ("def f(a, b):\n return 1 / 0", "", "raised ZeroDivisionError at mine.py:2"),
        ("def f(a, b, n: int = 1): return n", ",m=2", "option 'm'"),
        ("def f(a, b, n: int = 1): return n", ",n=many", "option n='many'"),
        ("def f(a, b): return 1", ",label=chrf", "cannot be stored as 'chrf'"),
        ("def f(a, b): return 1", ",label=difference", "cannot be stored as 'difference'"),
    ],
)
def test_a_faulty_measure_is_refused_in_one_line(tmp_path, code, options, cause):
    (tmp_path / "mine.py").write_text(code)
    with pytest.raises(InputError, match=cause) as caught:
        measure(f"{tmp_path}/mine.py:f{options}")
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(("nothing", "options"), [("None", ""), ("None", ",key=r"), ("{'r': None}", ",key=r")])
def test_a_measure_passes_over_a_sent_text_and_its_direction_is_still_found(tmp_path, nothing, options):
    code = "def f(a, b):\n wanted = set(filter(str.isdigit, a.split()))\n"
    code += f" return {{'r': len(wanted & set(b.split())) / len(wanted)}} if wanted else {nothing}"
    (tmp_path / "mine.py").write_text(code)
    made = measure(f"{tmp_path}/mine.py:f{options}")
    assert [made("1 or 2", "1 or 3"), made("none", "1"), made("none", "none")] == [0.5, None, None]
    assert made.description["higher_is_better"] is True


def test_a_measures_own_label_is_told_from_its_columns(tmp_path, caplog):
    file = tmp_path / "lr=0.1" / "mine.py"
    file.parent.mkdir()
    file.write_text("def f(a, b, label: int = 0): return label")
    assert measure(f"{file}:f,label=x,options.label=1")(SENT, RECEIVED) == 1 and not caplog.text
    assert measure(f"{file}:f,label=1")(SENT, RECEIVED) == 0 and "write options.label=VALUE" in caplog.text


def test_code_and_weights_are_part_of_a_measures_identity_and_comments_are_not(tmp_path):
    code = f"import numpy\nW = numpy.load({str(tmp_path / 'w.npy')!r})\ndef f(a, b): return W[0] * len(b)"
    identities = []
    for text, weight in ((code, 1), (code + "  # why", 1), (code + " + 1", 1), (code, 2)):
        np.save(tmp_path / "w.npy", [weight])
        (tmp_path / "mine.py").write_text(text)
        identities.append(measure(f"{tmp_path}/mine.py:f").description["provenance"])
    assert [identity == identities[0] for identity in identities] == [True, True, False, False]


def test_recorded_scores_are_averaged_without_an_embedder():
    sim = Sim()
    sim.record([0.5, 1.0])
    sim.record([0.0])
    assert float(sim.compute()) == 0.5


@pytest.mark.parametrize(("uses", "snr", "error"), [(1024, 1.0, 1e-3), (128, 0.3, 0.1), (64, 10.0, 0.9)])
def test_an_ideal_code_is_the_normal_approximation_on_two_real_uses_for_each(uses, snr, error):
    n = 2 * uses
    dispersion = snr * (snr + 2) / (2 * (snr + 1) ** 2) * math.log2(math.e) ** 2
    bits = n * math.log2(1 + snr) / 2 - math.sqrt(n * dispersion) * norm.isf(error) + math.log2(n) / 2
    assert delivery_probability(bits, np.full(uses, snr)) == pytest.approx(1 - error)


def test_no_bit_crosses_a_dead_channel():
    assert [delivery_probability(3, np.full(1024, snr)) for snr in (0, 1e-9)] == [0, 0]


@pytest.mark.parametrize("repeats", [1, 40])
def test_a_code_length_counts_each_token_once(tiny, repeats):
    model = hub.load_weights(transformers.AutoModelForCausalLM, tiny.gpt2)
    vocabulary = hub.load_vocabulary(tiny.gpt2)
    text = " ".join([SENT] * repeats)
    ids = torch.tensor([[vocabulary.tokenizer.eos_token_id, *vocabulary.encode(text)]])
    if repeats == 1:
        bits_per_token = model(ids, labels=ids).loss.item() / math.log(2)
    else:  # past the window, on a model that finds all tokens alike
        model.get_output_embeddings().weight.data.zero_()
        bits_per_token = math.log2(vocabulary.size)
    assert code_length_bits(text, model, vocabulary) == pytest.approx(bits_per_token * (ids.shape[1] - 1), rel=1e-5)


NOTEBOOK = """
import functools, torch, torchmetrics
WEIGHT = 1
def helper(text): return len(text) + 2
def scaled(function): return functools.wraps(function)(lambda a, b: 3 * function(a, b))
@scaled
@torch.no_grad()
def function(a, b, power=4): return WEIGHT * helper(b) ** power + 5
class Counted(torchmetrics.Metric):
    def update(self, preds, target): self.last = self.length(preds[0])
    def compute(self): return WEIGHT * self.last
    @staticmethod
    def length(text): return helper(text) + 6
"""


@pytest.mark.parametrize(("name", "edits"), [("function", "12345"), ("Counted", "126")])
def test_any_edit_to_a_notebooks_measure_is_noticed_and_running_it_is_none(monkeypatch, name, edits):
    def identity(code):
        notebook = types.ModuleType("__main__")
        monkeypatch.setitem(sys.modules, "__main__", notebook)
        exec(code, vars(notebook))
        first, again = (measure(f"__main__:{name}").description["provenance"] for _ in range(2))
        assert first == again
        return first

    assert identity(NOTEBOOK) == identity("# a comment" + NOTEBOOK)
    assert [digit for digit in "123456" if identity(NOTEBOOK.replace(digit, "7")) != identity(NOTEBOOK)] == list(edits)
