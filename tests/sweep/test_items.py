"""Scoring, storing and showing what is no text."""

import json
import shutil
from pathlib import Path

import lightning
import numpy as np
import pytest
from PIL import Image

import tokenlink
import toy_pictures
from tokenlink.cli import main
from tokenlink.metrics.previews import PREVIEWED_PACKETS

TOY = toy_pictures.__file__
MOSAIC = ["--modality", f"{TOY}:Mosaic"]
ANALOG = f"{TOY}:Analog,label=analog"
HALVED = f"{TOY}:Halved,label=halved"
ABSOLUTE = f"{TOY}:absolute_error"
PICTURES = PREVIEWED_PACKETS + 1


@pytest.fixture(scope="module")
def pictures(tmp_path_factory):
    return toy_pictures.write_pictures(tmp_path_factory.mktemp("toy") / "pictures", PICTURES)


@pytest.fixture(scope="module")
def words(pictures):
    return [
        "run",
        *MOSAIC,
        "--path",
        str(pictures),
        "--channel",
        "awgn",
        "--snr",
        "0",
        "40",
        "--packets",
        str(PICTURES),
    ]


@pytest.fixture(scope="module")
def _finished_once(words, tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished") / "out"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("tokenlink.report.charts.Charts.all", lambda _: [])
        assert main([*words, "--schemes", "ml", ANALOG, HALVED, "--out", str(folder)]) == 0
    return folder


@pytest.fixture
def finished(_finished_once, tmp_path):
    return shutil.copytree(_finished_once, tmp_path / "out")


def grey(file):
    return np.array(Image.open(file).convert("L")) / 255


def mosaic(picture):
    levels = (picture.reshape(4, 8, 4, 8).mean((1, 3)) * 15).round()
    return np.kron(levels / 15, np.ones((8, 8)))


def test_a_measure_compares_the_original_with_what_arrived_and_ranks(finished, pictures, read_lines):
    clean = [line for line in read_lines(finished) if (line["scheme"], line["snr_db"]) == ("ml", 40)]
    wanted = [np.mean((grey(file) - mosaic(grey(file))) ** 2) for file in pictures.iterdir()]
    assert sorted(line["squared_error"] for line in clean) == pytest.approx(sorted(wanted), rel=1e-4)
    report = tokenlink.load_results(finished)
    board = report.tables["leaderboard"]
    assert board["squared_error"].is_monotonic_increasing and board["scheme"].iloc[-1] == "halved"
    assert "squared_error ranks, and lower is better." in board.attrs["notes"]
    assert {"squared_error", "token_error_rate"} <= report.figures.keys()


def test_an_item_without_ids_has_no_token_errors_and_is_not_stored(finished, read_lines):
    for line in read_lines(finished):
        missing = {name for name in ("received", "token_error_rate", "received_exactly") if line[name] is None}
        assert len(missing) == (3 if line["scheme"] == "analog" else 0)
        assert not {"sent_marks", "chrf", "sim_minilm"} & line.keys()
        assert ("preview" in line) == (line["packet"] < PREVIEWED_PACKETS)


def test_a_measure_that_is_added_later_gets_exactly_what_arrived(cli, words, finished, read_lines):
    for preview in (finished / "previews").iterdir():  # no score may come from these
        Image.new("RGB", (32, 32)).save(preview)
    later = cli("run", "--config", finished / "config.yaml", "--metrics", ABSOLUTE, "--out", finished)
    assert later.status == 0 and "sending the 10 trials of analog again" in later.err
    assert later.err.count("sending") == 1 and "otherwise" not in later.err
    cli(*words, "--schemes", "ml", ANALOG, HALVED, "--metrics", ABSOLUTE, "auto", "--out", "at-once")
    assert read_lines(finished) == read_lines("at-once")


def test_a_measure_is_refused_if_a_scheme_that_must_be_sent_again_is_not_named(cli, words, finished):
    before = {file: file.read_bytes() for file in finished.glob("*.*")}
    refusal = cli(*words, "--schemes", "ml", "--metrics", ABSOLUTE, "--out", finished).refusal
    assert "does not store what 'analog' received" in refusal and "--config" in refusal
    assert all(file.read_bytes() == content for file, content in before.items())


def test_a_trial_that_comes_out_otherwise_is_replaced_whole(cli, finished, read_lines):
    lines = read_lines(finished)
    right = lines[0]["squared_error"]
    lines[0]["squared_error"] += 0.1
    (finished / "packets.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    later = cli("run", "--config", finished / "config.yaml", "--metrics", ABSOLUTE, "--out", finished)
    assert "1 trials of analog came out otherwise" in later.err
    assert read_lines(finished)[0]["squared_error"] == right


def test_previews_go_with_their_lines_and_a_report_bears_their_loss(cli, words, finished, read_lines):
    (own := finished / "previews" / "mine.webp").write_text("a user's")
    cli(*words, "--schemes", "unigram,label=halved", "--replace", "--out", finished)
    previews = [line["preview"] for line in read_lines(finished) if "preview" in line]
    named = {preview[side] for preview in previews for side in ("sent", "received")}
    assert {file.name for file in (finished / "previews").iterdir()} == named | {own.name}
    shutil.rmtree(finished / "previews")
    assert cli("report", finished).status == 0
    assert 'id="packets"' not in (finished / "report.html").read_text()


def test_a_torchmetric_gets_a_batch_and_may_be_infinite_for_a_perfect_copy(cli, words, read_lines):
    psnr = "torchmetrics.image:PeakSignalNoiseRatio,data_range=1.0,label=peak"
    assert cli(*words, "--schemes", "ml", "--metrics", "auto", psnr, "--out", "out").status == 0
    for line in read_lines("out"):
        assert line["peak"] == pytest.approx(-10 * np.log10(line["squared_error"]), abs=1e-3)


def test_a_measure_of_text_is_refused_at_once(cli, words):
    assert "the measure bleu4 needs text" in cli(*words, "--schemes", "ml", "--metrics", "bleu4").refusal
    assert not list(Path().rglob("*.json*"))


def test_ids_alone_are_ranked_by_token_errors_until_those_are_settled(cli, read_lines):
    np.save("ids.npy", np.random.default_rng(0).integers(16, size=(4000, 8)))
    data = ["--corpus", "tokens", "--path", "ids.npy", "--vocab-size", 16, "--channel", "awgn", "--snr", 6]
    done = cli("run", *data, "--schemes", "ml", "--packets", 400, "--half-width", 0.1, "--out", "out")
    lines = read_lines("out")
    assert "Token error rate ranks" in done.out and 0 < len(lines) < 400
    for line in lines:
        sent, received = (np.array(line[side].split(), dtype=int) for side in ("sent", "received"))
        assert line["token_error_rate"] == np.mean(sent != received)


def test_send_writes_what_arrives_and_over_no_file(cli, pictures):
    (taken := Path("0-ml-40dB.png")).write_text("a user's")
    flags = ["--schemes", "ml", ANALOG, "--channel", "awgn", "--snr", 40]
    done = cli("send", *MOSAIC, "--path", pictures / "0.png", *flags, "--json")
    lines = json.loads(done.out)
    assert [line["file"] for line in lines] == ["0-ml-40dB-2.png", "0-analog-40dB.png"]
    assert taken.read_text() == "a user's"
    assert grey("0-ml-40dB-2.png") == pytest.approx(mosaic(grey(pictures / "0.png")))
    shown = cli("send", *MOSAIC, "--path", pictures / "0.png", *flags, "--out", "arrived").out
    assert "as 16 tokens" in shown and "What arrived is in arrived/0-analog-40dB.png" in shown
    assert "send takes one item" in cli("send", *MOSAIC, "--path", pictures, *flags).refusal


def test_the_sim_logger_logs_the_modalitys_measures(finished, pictures):
    settings = {"path": str(pictures), "channel": "awgn", "snr": [0, 40], "packets": PICTURES}
    trials = tokenlink.TrialDataModule(modality=MOSAIC[1], **settings)
    rows = json.loads((finished / "summary.json").read_text())["results"]
    for spelled, label, columns in (("ml", "ml", ["token_error_rate"]), (ANALOG, "analog", [])):
        logger = tokenlink.SimLogger()
        trainer = lightning.Trainer(logger=False, callbacks=[logger], accelerator="cpu", enable_progress_bar=False)
        trainer.predict(tokenlink.load_scheme(spelled, trials.link), datamodule=trials)
        wanted = [
            {name: row[name] for name in ("snr_db", "squared_error", *columns)}
            for row in rows
            if row["scheme"] == label
        ]
        assert logger.results == [pytest.approx(row, rel=1e-4) for row in wanted]
