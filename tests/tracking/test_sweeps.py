"""Whole commands: alone, under WANDB_RUN_ID, and as the trials of a W&B sweep."""

import json
import os
import subprocess
import sys
from pathlib import Path
from statistics import fmean

import pytest
import wandb
import yaml
from wandb.sdk.lib.config_util import save_config_file_from_dict

import tokenlink
from tokenlink.results.leaderboard import leaderboard
from tokenlink.results.merged import Results
from wandb_files import offline_runs

EXAMPLE = Path(__file__).parents[2] / "docs/examples/wandb_sweep.yaml"
DONE = "progress/done"


def score(folder, label):
    return next(line.score.mean for line in leaderboard(Results([folder])).standings if line.scheme == label)


@pytest.fixture
def trial(monkeypatch, tmp_path):
    """Sets the variables that an agent sets, and returns its arguments."""

    def trial(run_id, **parameters):
        file = str(tmp_path / f"wandb/sweep-s/config-{run_id}.yaml")
        save_config_file_from_dict(file, {key: {"value": value} for key, value in parameters.items()})
        variables = {"SWEEP_ID": "s", "RUN_ID": run_id, "SWEEP_PARAM_PATH": file, "PROJECT": "tuning"}
        for name, value in variables.items():
            monkeypatch.setenv(f"WANDB_{name}", value)
        return [f"--{key}={value}" for key, value in parameters.items()]

    return trial


def test_a_run_logs_its_progress_and_repeating_it_adds_no_run(online, cli, words, read_lines):
    assert "W&B" not in cli(*words, "--out", "out").err
    (run,) = online.of_type("progress")
    assert run.curve(DONE, "progress/fraction")[-1] == (8, 1)
    for label in ("ml", "unigram"):
        mean = fmean(line["sim_tiny"] for line in read_lines("out") if line["scheme"] == label)
        assert run.summary[f"running_sim_tiny/{label}"] == pytest.approx(mean)
    before = {run.id: list(run.history) for run in online.runs.values()}
    assert cli(*words, "--out", "out").status == 0
    assert len(before) == 3 and {run.id: run.history for run in online.runs.values()} == before


def test_wandb_run_id_names_the_commands_own_run_and_no_schemes(server, cli, words, finished, monkeypatch):
    monkeypatch.setenv("WANDB_RUN_ID", "mine")
    monkeypatch.setenv("WANDB_RESUME", "allow")
    for _ in range(2):
        assert cli(*words, "--packets", 3, "--out", "out").status == 0
    runs = offline_runs("out")
    assert len(runs) == len({run.id for run in runs}) == 3
    (own,) = (run for run in runs if run.id == "mine")
    assert own.history[-1]["score"] == pytest.approx(score("out", "ml"))


def test_a_real_agent_runs_the_documented_sweep_on_two_ranks(online, small, read_lines, tmp_path):
    config = yaml.safe_load(EXAMPLE.read_text())
    config["command"] += [*map(str, small), "--packets=3", "--batch-size=1"]
    online.sweep_config = config
    chosen = {"snr": [0, 5], "schemes": {"name": "rx-only", "options": {"eta": 1e-4}}, "devices": 2}
    online.trials = [("one", chosen)]
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    agent = [sys.executable, "-m", "wandb", "agent", "--count", "1", "lab/tuning/s"]
    done = subprocess.run(agent, env=os.environ | {"PATH": path}, capture_output=True, text=True, timeout=900)
    assert [run.id for run in online.runs.values() if run.sweep == "s"] == ["one"], done.stderr
    assert {(run.entity, run.project) for run in online.runs.values()} == {("lab", "tuning")}
    run, folder = online.runs["one"], tmp_path / "runs/sweep-s/one"
    lines = read_lines(folder)
    label = lines[0]["scheme"]
    assert run.exit_code == 0 and run.config.items() >= chosen.items()
    assert run.summary[config["metric"]["name"]] == pytest.approx(score(folder, label))
    assert run.summary[DONE] == len(lines) == 6
    assert run.summary[f"running_sim_tiny/{label}"] == pytest.approx(fmean(line["sim_tiny"] for line in lines))
    assert [len(run.history) for run in online.of_type("evaluate")] == [2]


def test_trials_of_a_run_keep_apart(online, cli, words, trial):
    for run_id, seed in (("one", 1), ("two", 2)):
        assert cli(*words, "--out", "out", *trial(run_id, seed=seed, schemes="ml")).status == 0
        assert online.runs[run_id].summary["score"] == pytest.approx(score(f"out/{run_id}", "ml"))


def test_a_trial_whose_scheme_fails_has_no_score(online, cli, small, trial):
    Path("broken.py").write_text(
        "from tokenlink.detection.detector import MlDetector\n"
        "class Broken(MlDetector):\n"
        "    def detect(self, *arguments): return 1 / 0\n"
    )
    cli("run", *small, "--snr", 0, *trial("t", schemes=["composed,detector=broken.py:Broken", "ml"]))
    assert online.runs["t"].exit_code == 1 and "score" not in online.runs["t"].summary
    (run,) = online.of_type("evaluate")
    assert run.name == "ml" and run.sweep is None and "schemes" not in run.config
    assert run.table("leaderboard")[-1]["unranked"] == "unfinished: no results"


def test_a_trial_that_is_a_function_logs_to_the_run_that_it_opened(online, tiny, trial):
    trial("t", snr=3)
    with wandb.init() as own:
        settings = {"model": tiny.bert, "embedders": [f"tiny={tiny.embedder}"], "packet_length": 16, "packets": 2}
        rows = tokenlink.run(schemes="ml", out="tuning", **settings, **own.config)
        own.log({"mine": 1})
    summary = online.runs["t"].summary
    assert summary["score"] == pytest.approx(score(rows.attrs["folder"], "ml")) and summary["mine"] == 1
    (run,) = online.of_type("evaluate")
    assert run.sweep is None and run.config["snr"] == [3]


def test_trials_of_a_training_keep_apart_and_leave_the_users_weights_alone(online, cli, train, trial, empty_cache):
    for run_id, rate in (("one", 1e-05), ("two", 0.01)):
        arguments = trial(run_id, learning_rate=rate)
        assert cli(*train, "--out", "fit", "--wandb-project", "other", *arguments).status == 0
        run, last = online.runs[run_id], Path(f"fit/{run_id}/validation.jsonl").read_text().splitlines()[-1]
        assert (run.sweep, run.project, run.config["learning_rate"]) == ("s", "tuning", rate)
        assert run.summary["val/loss"] == pytest.approx(json.loads(last)["val/loss"])
    assert len(online.runs) == 2 and not list(empty_cache.rglob("ar-*.safetensors"))
