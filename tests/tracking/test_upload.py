import json
import shutil
from collections import Counter
from pathlib import Path

import pytest
import wandb

from tokenlink.results.merged import Results
from tokenlink.tracking.upload import upload
from wandb_files import offline_runs
from wandb_server import DROP, HANG

RELEASED = Path(__file__).parents[1] / "formats/1/run"
# As the last release uploads that folder.
RELEASED_IDS = {"ml": "8a8237f27b9c5fb0", "unigram": "3f8a217494ece6c2"}


def send(folder, mode="online"):
    return upload(Results([folder]), mode, None)


def curves(folder):
    found = {}
    for row in json.loads((Path(folder) / "summary.json").read_text())["results"]:
        found.setdefault(row["scheme"], []).append((row["snr_db"], row["sim_tiny"]))
    return found


def assert_whole(server, folder):
    """One finished run for each scheme, with its curve once."""
    runs = server.of_type("evaluate")
    assert sorted(run.name for run in runs) == sorted(curves(folder))
    for run in runs:
        assert run.curve("snr_db", "sim_tiny") == curves(folder)[run.name]
        assert run.exit_code == 0 and run.x_axis("sim_tiny") == "snr_db"
        assert {line["scheme"]: line["rank"] for line in run.table("leaderboard")}[run.name] == run.summary["rank"]
    assert {"packets.jsonl", "summary.json", "config.yaml", "report.html"} <= server.artifact_files


def test_without_a_login_each_scheme_gets_one_offline_run(server, cli, words, finished, read_lines):
    assert "W&B" not in cli(*words, "--out", "out").err
    first = {run.folder for run in offline_runs("out")}
    assert send("out", "offline") and {run.folder for run in offline_runs("out")} == first
    runs = {run.name: run for run in offline_runs("out")}
    assert len(first) == 2 and runs["ml"].group == runs["unigram"].group != "" and not server.requests
    for name, run in runs.items():
        assert run.finished and run.config["scheme"] == name and run.config["channel"] == "rayleigh"
        assert run.x_axes["sim_tiny"] == "snr_db"
        assert [(step["snr_db"], step["sim_tiny"]) for step in run.history] == curves("out")[name]
        wanted = {line["received"] for line in read_lines("out") if line["scheme"] == name}
        assert {sample["received"] for sample in run.table("samples")} == wanted
    (files,) = (run.artifacts["tokenlink-run"] for run in runs.values() if "tokenlink-run" in run.artifacts)
    assert {"packets.jsonl", "summary.json", "config.yaml", "report.html"} <= set(files)


def test_uploading_again_adds_nothing_even_from_a_copy_or_after_offline_runs(online, cli, finished):
    shutil.copytree(finished, "copy")
    assert send("out", "offline")
    assert cli("report", "out", "--wandb", "online").status == 0
    assert send("copy")
    assert_whole(online, "out")
    assert {run.id for run in offline_runs("out")} == online.runs.keys()


def test_a_folder_of_the_last_release_keeps_its_run_ids(online):
    assert send(shutil.copytree(RELEASED, "old"))
    assert {run.name: run.id for run in online.runs.values()} == RELEASED_IDS


def test_a_longer_curve_takes_the_place_of_the_earlier_one(online, cli, words, finished):
    assert send("out") and send("out", "offline")
    earlier = set(online.runs)
    assert cli(*words, "--snr", 0, "--out", "out", "--wandb", "offline").status == 0
    assert sorted(len(run.history) for run in offline_runs("out")) == [3, 3]
    assert send("out")
    for run_id in earlier:
        summary = online.runs.pop(run_id).summary
        assert summary.get("rank") is None and "mean_sim_tiny" in summary and "superseded" in summary["unranked"]
    assert_whole(online, "out")


@pytest.mark.parametrize("status", [409, 410])
def test_a_deleted_run_is_uploaded_anew_and_once(online, finished, monkeypatch, status):
    assert send("out")
    online.refusal = status
    online.delete(next(iter(online.runs.values())))
    monkeypatch.setenv("WANDB_INIT_TIMEOUT", "3")
    assert send("out")
    online.refusals = 0
    assert send("out") and online.refusals == 0
    assert_whole(online, "out")
    assert all(run.summary["rank"] for run in online.runs.values())


def test_a_429_is_waited_out(online, finished):
    seen = Counter()

    def refuse_the_first(operation, _):
        seen[operation] += 1
        return 429 if seen[operation] == 1 and operation in limited else None

    limited = ("RunResumeStatus", "UpsertBucket", "file_stream", "upload", "CreateArtifact")
    online.fault = refuse_the_first
    assert send("out")
    assert_whole(online, "out")
    assert all(seen[operation] > 1 for operation in limited)


@pytest.mark.parametrize("fault", [HANG, 429])
def test_a_server_that_never_answers_is_waited_for_once(online, finished, impatient, caplog, fault):
    asked_for = set()

    def fail(operation, content):
        if operation == "RunResumeStatus":
            asked_for.add(content["name"])
        return fault

    online.fault = fail
    with impatient():
        assert not send("out")
    assert len(asked_for) == 1 and "`tokenlink report out --wandb online` uploads them" in caplog.text


def test_an_upload_that_broke_off_is_completed(online, finished, impatient, caplog):
    def die_within_the_first_curve(_, __):
        for run in online.runs.values():
            if run.history:
                del run.history[1:]
                run.summary = dict(run.history[0])
                return DROP
        return None

    online.fault = die_within_the_first_curve
    with impatient():
        assert not send("out")
    assert "the results are safe" in caplog.text
    assert [len(run.history) for run in online.runs.values()] == [1]
    online.fault = lambda *_: None
    assert send("out")
    assert_whole(online, "out")


@pytest.mark.parametrize("operation", ["file_stream", "CreateArtifact"])
def test_data_that_the_server_refuses_is_a_failure_and_blocks_no_other_scheme(online, finished, operation):
    online.fault = lambda asked, _: 403 if asked == operation and len(online.runs) == 1 else None
    assert not send("out")
    second = list(online.runs.values())[1]
    assert second.curve("snr_db", "sim_tiny") == curves("out")[second.name]


def test_the_callers_own_run_is_left_open(online, finished):
    with wandb.init(project="mine") as own:
        assert send("out")
        own.log({"mine": 1})
    assert_whole(online, "out")
    assert [row["mine"] for row in online.runs[own.id].history] == [1]


def test_report_needs_a_login_to_upload(server, cli, finished):
    assert "wandb login" in cli("report", "out", "--wandb", "online").refusal


def test_a_failure_in_the_client_costs_no_results(server, cli, words, monkeypatch, read_lines):
    def fail(**_):
        raise RuntimeError("the client is broken")

    monkeypatch.setattr(wandb, "init", fail)
    done = cli(*words, "--out", "out", "--wandb", "offline")
    assert done.status == 0 and "the client is broken" in done.err
    assert len(read_lines("out")) == 8
