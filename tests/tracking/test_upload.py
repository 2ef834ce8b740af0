import json

import pytest
import wandb

from tokenlink.tracking import session
from wandb_files import offline_runs


@pytest.fixture
def words(small):
    return ["run", *small, "--schemes", "ml", "unigram", "--snr", 5, -5, "--packets", 2, "--out", "out"]


@pytest.fixture
def no_login(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("NETRC", raising=False)
    monkeypatch.delenv("WANDB_MODE")


def test_without_a_login_each_scheme_gets_an_offline_run(cli, words, tmp_path, read_lines, no_login):
    assert "W&B" not in cli(*words).err
    rows = json.loads((tmp_path / "out/summary.json").read_text())["results"]
    runs = {run.name: run for run in offline_runs("out")}
    assert runs.keys() == {"ml", "unigram"} and runs["ml"].group == runs["unigram"].group != ""
    for name, run in runs.items():
        curve = [(row["snr_db"], row["sim_tiny"]) for row in rows if row["scheme"] == name]
        assert run.finished and run.config["scheme"] == name and run.config["channel"] == "rayleigh"
        assert run.x_axes["sim_tiny"] == "snr_db"
        assert [(step["snr_db"], step["sim_tiny"]) for step in run.history if "snr_db" in step] == curve
        assert run.summary["mean_sim_tiny"] == pytest.approx((curve[0][1] + curve[1][1]) / 2)
        assert {line["scheme"]: line["rank"] for line in run.table("leaderboard")}[name] == run.summary["rank"]
        wanted = {line["received"] for line in read_lines("out") if line["scheme"] == name}
        assert {sample["received"] for sample in run.table("samples")} == wanted
    (files,) = (run.artifacts["tokenlink-run"] for run in runs.values() if "tokenlink-run" in run.artifacts)
    assert {"packets.jsonl", "summary.json", "config.yaml", "report.html"} <= set(files)


def test_report_logs_a_finished_folder(cli, words, no_login):
    cli(*words, "--wandb", "disabled")
    assert not offline_runs("out")
    assert "wandb login" in cli("report", "out", "--wandb", "online").refusal
    assert cli("report", "out", "--wandb", "offline").status == 0
    assert len(offline_runs("out")) == 2


def test_a_wandb_failure_costs_no_results(cli, words, monkeypatch, read_lines):
    def fail(**_):
        raise wandb.errors.CommError("the server is down")

    monkeypatch.setattr(wandb, "init", fail)
    finished = cli(*words, "--wandb", "offline")
    assert finished.status == 0 and "the server is down" in finished.err
    assert len(read_lines("out")) == 8


def test_a_login_turns_auto_into_online(no_login, tmp_path):
    assert session.resolve_mode("auto") == session.resolve_mode("online") == "offline"
    (tmp_path / ".netrc").write_text("machine api.wandb.ai login user password made-up\n")
    (tmp_path / ".netrc").chmod(0o600)
    assert session.resolve_mode("auto") == "online"
