"""A release wrote `1-pictures`: made-up pictures, a run on them, and its benchmark. Never edit it."""

import shutil
from pathlib import Path

import pandas as pd
import pytest


@pytest.fixture(autouse=True)
def _stored(cli):
    shutil.copytree(Path(__file__).parent / "1-pictures", ".", dirs_exist_ok=True)


def test_a_folder_of_pictures_is_reported_and_grows(cli, read_lines):
    held = read_lines("run")
    assert cli("report", "run").status == 0
    shown = pd.read_csv("run/tables/results.csv").set_index("scheme")["psnr"]
    assert shown.to_dict() == pytest.approx(pd.DataFrame(held).groupby("scheme")["psnr"].mean().to_dict())
    assert "6 of 8 results" in cli("run", "--config", "run/config.yaml", "--packets", 4).err
    assert [line for line in read_lines("run") if line["packet"] < 3] == held


def test_its_benchmark_still_finds_its_pictures_and_gives_its_scores(cli):
    assert "Verdict: reproduced" in cli("verify", "ml", "--benchmark", "benchmark", "--path", "pictures").out
