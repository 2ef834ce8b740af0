"""The tutorial's commands work as they are typed, and give the ranking that it shows."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[1] / "docs/tutorial.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)


def standings(output):
    return {scheme: float(sim) for scheme, sim in re.findall(r"^\d +(\S+) +no +(0\.\d+)", output, re.MULTILINE)}


@pytest.mark.models
def test_a_newcomer_gets_from_a_sentence_to_a_figure(tmp_path):
    (scheme,) = blocks("python")
    (tmp_path / "half.py").write_text(scheme, encoding="utf-8")
    settings = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    sent, first, second, _ = (
        subprocess.run(
            command, shell=True, cwd=tmp_path, env=settings, capture_output=True, text=True, check=True
        ).stdout
        for command in blocks("sh")
    )
    assert "Left out: " in sent
    for printed, shown in zip((first, second), blocks("text")[1:], strict=True):
        assert list(standings(printed)) == list(standings(shown))
        assert standings(printed) == pytest.approx(standings(shown), abs=0.01)
    assert len(standings(second)) == 3
    files = re.findall(r"`(paper/\S+|runs/first/\S+)`", PAGE)
    assert [name for name in files if (tmp_path / name).is_file()] == files != []
