import threading
from pathlib import Path

import pandas as pd
import pytest
import wandb

from tokenlink.config.run import RunConfig
from tokenlink.results.store import RunFolder
from tokenlink.tracking import client, live
from tokenlink.tracking.live import LiveProgress
from wandb_files import offline_runs
from wandb_server import DROP, HANG

DONE = "progress/done"
NO_SCORES = RunFolder("nowhere").scores


def progress(**settings):
    config = RunConfig.resolve(None, {"schemes": ["ml", "unigram"], "snr": [0], "embedders": ["minilm"]} | settings)
    Path("out").mkdir(exist_ok=True)
    return LiveProgress(config, RunFolder("out"))


def lines(scheme, *sims):
    return [{"scheme": scheme, "snr_db": 0.0, "packet": number, "sim_minilm": sim} for number, sim in enumerate(sims)]


def test_progress_and_the_running_mean_arrive_while_the_sweep_runs(online):
    with progress() as sweep:
        sweep.begin(8, 0, NO_SCORES())
        sweep.add(lines("ml", 0.25, 0.75))
        sweep.add(lines("unigram", 1.0))
        sweep.add(lines("ml", 0.125))
        assert online.wait_for(lambda: any(len(run.history) == 4 for run in online.runs.values()))
        (run,) = online.of_type("progress")
        assert run.exit_code is None
    assert run.curve(DONE, "progress/fraction") == [(0, 0), (2, 0.25), (3, 0.375), (4, 0.5)]
    assert run.curve(DONE, "running_sim_minilm/ml") == [(2, 0.5), (4, 0.375)]
    assert run.x_axis("running_sim_minilm/unigram") == DONE and run.exit_code == 0


def test_a_continued_sweep_goes_on_in_its_run_and_counts_what_it_was_asked_for(online):
    with pytest.raises(KeyboardInterrupt), progress() as sweep:
        sweep.begin(8, 0, NO_SCORES())
        sweep.add(lines("ml", 0.25, 0.75))
        assert online.wait_for(lambda: any(run.history for run in online.runs.values()))
        raise KeyboardInterrupt
    (run,) = online.runs.values()
    assert run.exit_code == 1
    not_asked_for = [line | {"snr_db": 5.0} for line in lines("ml", 1.0)] + lines("proposed", 1.0)
    with progress() as sweep:
        sweep.begin(8, 2, pd.DataFrame(lines("ml", 0.25, 0.75) + not_asked_for))
        sweep.add(lines("ml", 0.125))
    assert len(online.runs) == 1 and run.curve(DONE, "running_sim_minilm/ml")[-1] == (3, 0.375)


def test_a_sweep_whose_run_was_deleted_goes_on_in_a_new_one(online, monkeypatch):
    monkeypatch.setattr(client, "_START_SECONDS", 3)
    monkeypatch.setenv("WANDB_X_GRAPHQL_RETRY_MAX", "1000")
    online.refusal = 409
    for _ in range(2):
        with progress() as sweep:
            sweep.begin(8, 0, NO_SCORES())
            sweep.add(lines("ml", 0.5))
        (run,) = online.runs.values()
        assert run.summary[DONE] == 1
        online.delete(run)


@pytest.mark.parametrize(("fault", "after"), [(HANG, 0), (401, 0), (HANG, 3), (DROP, 3), (429, 3)])
def test_no_batch_waits_for_a_failing_server(online, monkeypatch, caplog, fault, after):
    monkeypatch.setattr(live, "_FINISH_SECONDS", 1)
    online.fault = lambda *_: fault if len(online.requests) > after else None
    with progress() as sweep:
        sweep.begin(1001, 0, NO_SCORES())
        sweep.add(lines("ml", 0.5))
        assert online.wait_for(lambda: len(online.requests) > after)
        for _ in range(500):
            sweep.add(lines("ml", 0.5, 0.5))
    assert caplog.text.count("W&B failed") == 1
    for thread in threading.enumerate():
        if thread.name == "tokenlink-wandb":
            thread.join(30)
            assert not thread.is_alive()


def test_a_run_starts_late_after_an_outage_and_loses_no_point(online, monkeypatch):
    monkeypatch.setattr(live, "_FINISH_SECONDS", 180)  # the client backs off between its tries
    online.fault = lambda *_: 503
    with progress() as sweep:
        sweep.begin(2, 0, NO_SCORES())
        sweep.add(lines("ml", 0.5))
        assert online.wait_for(lambda: len(online.requests) > 2)
        online.fault = lambda *_: None
    (run,) = online.runs.values()
    assert [row[DONE] for row in run.history] == [0, 1]


@pytest.mark.parametrize(("delay", "runs"), [(60, 0), (0, 1)])
def test_offline_only_a_long_sweep_leaves_a_run_of_its_progress(server, monkeypatch, delay, runs):
    monkeypatch.setattr(live, "_OFFLINE_DELAY_SECONDS", delay)
    with progress() as sweep:
        sweep.begin(2, 0, NO_SCORES())
        sweep.add(lines("ml", 0.5))
    assert [len(run.history) for run in offline_runs("out")] == [2] * runs and not server.requests


def test_a_broken_client_fails_no_batch(online, monkeypatch, caplog):
    monkeypatch.setattr(wandb, "init", lambda **_: 1 / 0)
    with progress() as sweep:
        sweep.begin(2, 0, NO_SCORES())
        sweep.add(lines("ml", 0.5))
    assert "division by zero" in caplog.text
