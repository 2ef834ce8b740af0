"""`tokenlink verify` on honest entries, spoilt ones and hostile ones."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tokenlink.benchmarks.agreement import FALSE_ALARM, Pairs, most_unseen
from tokenlink.benchmarks.entry import read_entry
from tokenlink.benchmarks.verifying import draw_sample
from tokenlink.benchmarks.vetting import vetted
from tokenlink.config.benchmark import find_benchmark
from tokenlink_data.errors import InputError

LEAVES_A_MARK = (
    "open('ran', 'w').close()\nfrom tokenlink.detection.detector import MlDetector\nclass Mine(MlDetector): ...\n"
)


def edited(lab, change, stem="ml"):
    content = json.loads((lab.benchmark / f"entries/{stem}.json").read_text())
    change(content, content["summary"]["schemes"][stem])
    Path("edited.json").write_text(json.dumps(content))
    return "edited.json"


@pytest.fixture
def verify(cli, lab):
    return lambda *words: cli("verify", *words, "--benchmark", lab.benchmark, "--path", lab.text)


@pytest.fixture(scope="module")
def shipped():
    benchmark = find_benchmark("wikitext-v1")
    return lambda stem: read_entry(benchmark.entries_folder / f"{stem}.json", benchmark)


def failed(entry, here, size=32, seed=0):
    sample = here.loc[draw_sample(entry, size, seed).index]
    return {check.name for check in Pairs(entry, sample).checks("sim_minilm") if not check.passed}


def dealt(scores, others, swapped):
    return pd.concat([scores[~swapped], others[swapped]]).sort_index()


def test_an_honest_entry_is_reproduced_on_a_sample_that_only_a_seed_foretells(verify, lab, read_lines):
    first, second = (json.loads(verify("unigram", "--trials", 5, "--json").out) for _ in range(2))
    assert first["verdict"] == "reproduced" and first["differences"] == [] and first["seed"] != second["seed"]
    sims = {(line["snr_db"], line["packet"]): line["sim_tiny"] for line in read_lines(lab.run)}  # unigram's are last
    assert len(first["trials"]) == 5
    assert all(trial["here"]["sim_tiny"] == sims[trial["snr_db"], trial["packet"]] for trial in first["trials"])
    assert json.loads(verify("unigram", "--trials", 5, "--seed", first["seed"], "--json").out) == first


def test_a_spoilt_entry_fails_and_is_not_judged_if_it_was_made_otherwise(verify, lab):
    def lower(content, scheme):
        content["summary"]["hardware"]["device"] = "\x1b[2Jabacus"
        scheme["part_versions"]["masking"] = 1  # as an upgrade may guess of a part that it does not have
        for trial in content["trials"]:
            trial[content["columns"].index("sim_tiny")] -= 0.02

    done = verify(edited(lab, lower))
    assert done.status == 1 and "Verdict: contradicted" in done.out and "Identical trials: 0 of 16" in done.out
    assert "abacus" in done.out and "\x1b" not in done.out and "is -0.0200" in done.out

    def with_other_weights(content, scheme):
        lower(content, scheme)
        scheme["version"] = 7
        scheme["provenance"]["weights"] = "a long training (12345678)"

    done = verify(edited(lab, with_other_weights))
    assert done.status == 1 and "not comparable" in done.out and "The weights here are not the entry's" in done.out
    assert "version of the scheme: 7; here 1" in done.out


def test_an_entry_runs_no_code_that_the_user_has_not_named(verify, cli, lab):
    Path("theirs.py").write_text(LEAVES_A_MARK)
    assert "--scheme FILE" in verify(edited(lab, lambda _, scheme: scheme.update(name="theirs.py:Mine"))).refusal
    file = edited(lab, lambda _, scheme: scheme["options"].update(detector="theirs.py:Mine"))
    assert "--scheme ml,detector=VALUE" in verify(file).refusal
    assert "--benchmark FOLDER" in cli("verify", lab.benchmark / "entries/ml.json").refusal
    assert not Path("ran").exists()
    assert verify(file, "--scheme", "ml,detector=theirs.py:Mine", "--trials", 2).status == 0 and Path("ran").exists()


@pytest.mark.parametrize(
    "options", [{"causal_model": "gpt2"}, {"checkpoint": "weights"}, {"options.causal_model": "x"}, {"a": [{"b": 1}]}]
)
def test_an_entry_names_no_model(options):
    with pytest.raises(InputError, match="may name a file or a model"):
        vetted("theirs", {"name": "ar", "options": options}, None)


GPT2 = "openai-community/gpt2"


def test_our_own_entries_need_no_flag_unless_they_name_a_folder_or_a_model(shipped):
    for file in find_benchmark("wikitext-v1").entry_files():
        ((label, scheme),) = shipped(file.stem).summary["schemes"].items()
        own = [f"{key}={value}" for key, value in scheme["options"].items() if "/" in str(value) and value != GPT2]
        assert vetted(label, scheme, ",".join([scheme["name"], *own]) if own else None).options == scheme["options"]


def test_an_entry_without_its_weights_says_which_training_it_needs(verify, lab, empty_cache):
    def needs_training(content, scheme):
        content["training"] = "touch ran"
        scheme.update(name="e2e", options={})

    assert "come from `touch ran`" in verify(edited(lab, needs_training)).refusal and not Path("ran").exists()


def test_mistakes_are_named(verify, cli):
    assert "did you mean 'unigram'" in verify("unigran").refusal
    assert "--trials cannot be 0" in verify("ml", "--trials", 0).refusal
    assert "add --benchmark NAME" in cli("verify", "ml").refusal
    assert "cannot read none.json" in cli("verify", "none.json").refusal


def test_each_way_of_spoiling_real_scores_fails_its_check(shipped):
    honest = shipped("rx-only").scores
    sim = honest["sim_minilm"]
    assert not failed(honest, honest)
    assert failed(honest.assign(sim_minilm=(sim + 0.02).clip(upper=1)), honest) == {"scoring", "signs"}
    assert failed(honest.assign(sim_minilm=sim + 0.1 * (sim < sim.quantile(0.15))), honest) == {"scoring"}
    raised = sim + 0.1 * (sim < sim.quantile(0.25))
    assert "worst signs" in failed(honest.assign(sim_minilm=raised), honest, size=64)
    assert failed(honest.assign(chrf=honest["chrf"] + 0.02), honest) == {"other signs"}
    assert failed(honest.assign(instant_snr_db=honest["instant_snr_db"] + 0.5), honest) == {"fades"}
    assert "other signs" in failed(shipped("rx-soft").scores, honest)
    masking = shipped("attention").scores
    assert failed(masking.drop(columns="side_bits"), masking) == {"other signs"}
    assert "tips" in failed(shipped("unigram").scores, shipped("ml").scores, size=8)


def test_tips_that_go_either_way_seldom_fail(shipped):
    """Each packet's two outcomes are dealt to the two sides by a coin, as rounding would."""
    one, other = shipped("rx-only").scores, shipped("rx-soft").scores
    generator = np.random.default_rng(0)
    alarms = 0
    for seed in range(20):
        swapped = one["packet"].isin(np.flatnonzero(generator.random(64) < 0.5))
        alarms += bool(failed(dealt(one, other, swapped), dealt(other, one, swapped), seed=seed))
    assert alarms <= 1 + 20 * FALSE_ALARM


def test_a_change_to_more_than_the_stated_number_of_trials_is_seldom_missed(shipped):
    scores = shipped("ml").scores
    changed = set(scores.sample(most_unseen(16, len(scores)) + 1, random_state=0).index)
    missed = [changed.isdisjoint(draw_sample(scores, 16, seed).index) for seed in range(300)]
    assert 0 < np.mean(missed) < 0.08
