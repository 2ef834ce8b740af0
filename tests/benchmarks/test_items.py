"""Benchmarks of pictures and of token ids."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from synthetic_pictures import picture, write_pictures
from tokenlink.cli import main
from tokenlink.report.drawing import Drawing
from tokenlink.sweep.trial_data import TrialDataModule
from tokenlink_data.errors import InputError


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """Three pictures, a run of 6 packets on them, and its benchmark."""
    home = tmp_path_factory.mktemp("pictures")
    words = ["--corpus", "pictures", "--path", write_pictures(home / "own", range(3)), "--picture-size", 32]
    words += ["--modality", "tiny_pictures:Blocks", "--channel", "awgn", "--snr", 6, "--packets", 6]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("tokenlink.report.build.draw", lambda chart: Drawing(chart, b"", b"", b""))
        assert main(["run", *map(str, words), "--schemes", "ml", "webp-ldpc", "--out", str(home / "run")]) == 0
    assert main(["freeze", str(home / "run"), "--out", str(home / "lab-v1"), "--most-packets", "12"]) == 0
    return home


@pytest.fixture
def copy(tmp_path):
    """The same pictures in other formats and splits, among others."""
    write_pictures(tmp_path / "copy/test", [2, 7], suffix=".webp", lossless=True)
    write_pictures(tmp_path / "copy/train", [0, 1, 8], suffix=".bmp")
    return tmp_path / "copy"


def test_a_copy_is_found_by_its_pixels_and_gives_the_entrys_scores(cli, home, copy):
    board = shutil.copytree(home / "lab-v1", Path("lab-v1"))
    finished = cli("run", "--benchmark", board, "--path", copy, "--schemes", "ml", "--packets", 9, "--out", "mine")
    assert finished.status == 0, finished.err
    shown = pd.read_csv("mine/tables/leaderboard.csv").set_index("scheme")
    assert shown.loc["ml (live)", "psnr"] == pytest.approx(shown.loc["ml", "psnr"])
    assert "6 packets repeat 3 pictures" in " ".join(finished.out.split())
    assert cli("submit", "mine", "--out", board / "entries").status == 0
    assert len(json.loads((board / "entries/ml.json").read_text())["trials"]) == 9


def test_a_copys_training_pictures_are_not_counted_unless_the_benchmark_has_some(home, copy):
    assert TrialDataModule(benchmark=str(home / "lab-v1"), path=str(copy)).link.models.counted is None


def test_one_changed_pixel_makes_a_wrong_copy(cli, home, copy):
    changed = picture(1)
    changed[0, 0, 0] ^= 1
    Image.fromarray(changed).save(copy / "train/picture-1.bmp")
    assert "lacks 1 of the benchmark's 3" in cli("run", "--benchmark", home / "lab-v1", "--path", copy).refusal
    assert "changed since the run" in cli("freeze", home / "run", "--out", "other", "--path", copy).refusal


def test_an_entry_without_tokens_is_reproduced_and_a_raised_one_contradicted(cli, home, copy):
    file = Path(shutil.copy(home / "lab-v1/entries/webp-ldpc.json", "entry.json"))
    verify = ["verify", file, "--benchmark", home / "lab-v1", "--path", copy]
    assert "Verdict: reproduced" in cli(*verify).out
    entry = json.loads(file.read_text())
    for trial in entry["trials"]:
        trial[entry["columns"].index("psnr")] += 0.5
    file.write_text(json.dumps(entry))
    assert "Verdict: contradicted" in cli(*verify).out


def test_rows_of_ids_are_found_in_any_order(cli):
    rows = np.random.default_rng(0).integers(16, size=(40, 8))
    np.save("ids.npy", rows)
    words = ["--corpus", "tokens", "--vocab-size", 16, "--path", "ids.npy", "--snr", 0, "--packets", 4]
    assert cli("run", *words, "--schemes", "unigram", "--out", "run").status == 0
    assert cli("freeze", "run", "--out", "ids-v1").status == 0
    assert "Verdict: reproduced" in cli("verify", "unigram", "--benchmark", "ids-v1", "--path", "ids.npy").out

    def sent(**settings):
        return [packet.ids for packet in TrialDataModule(benchmark="ids-v1", **settings).packets]

    np.save("turned.npy", rows[::-1].astype(np.int16))
    assert sent(path="turned.npy") == sent(path="ids.npy")
    assert sorted(sent(path="ids.npy")) == sorted(map(tuple, rows[-4:].tolist()))
    np.save("short.npy", rows[:-1])
    with pytest.raises(InputError, match="lacks 1 of the benchmark's 4"):
        sent(path="short.npy")
