import json
from pathlib import Path

import pytest

from tokenlink.training.learner import Learner
from wandb_files import offline_runs

STEP = "trainer/global_step"


def test_a_training_is_one_run_against_its_steps_however_often_it_is_started(online, cli, train, monkeypatch):
    step = Learner.training_step

    def interrupted(learner, *arguments):
        if learner.global_step == 5:
            raise KeyboardInterrupt
        return step(learner, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Learner, "training_step", interrupted)
        assert cli(*train, "--out", "fit").status == 130
    (run,) = online.runs.values()
    assert run.exit_code == 1
    assert cli(*train, "--out", "fit").status == 0
    journal = [json.loads(line) for line in Path("fit/validation.jsonl").read_text().splitlines()]
    assert run.curve(STEP, "val/loss") == [(line["step"], pytest.approx(line["val/loss"])) for line in journal]
    assert [step for step, _ in run.curve(STEP, "train/loss")] == list(range(1, 10))
    assert run.x_axis("train/loss") == run.x_axis("val/loss") == STEP and run.exit_code == 0

    online.requests.clear()
    assert cli(*train, "--out", "fit").status == cli(*train, "--out", "fit", "--wandb", "offline").status == 0
    assert len(online.runs) == 1 and not online.requests and not offline_runs("fit")
