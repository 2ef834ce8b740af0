"""A release wrote `1-tokens`: made-up ids, and a run on them. Never edit it."""

import shutil
from pathlib import Path


def test_a_folder_of_ids_grows_and_its_config_gives_its_lines(cli, read_lines):
    shutil.copytree(Path(__file__).parent / "1-tokens", ".", dirs_exist_ok=True)
    held = read_lines("run")
    assert cli("run", "--config", "run/config.yaml", "--out", "fresh").status == 0
    assert [line["received"] for line in read_lines("fresh")] == [line["received"] for line in held]
    assert "4 of 6 results" in cli("run", "--config", "run/config.yaml", "--packets", 3).err
    assert [line for line in read_lines("run") if line["packet"] < 2] == held
