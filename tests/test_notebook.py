"""The manual's notebook runs from top to bottom, and shows what its text says."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).parents[1] / "docs/notebook.ipynb"


def shown(cell, kind):
    return "".join(output.get("data", {}).get(kind, "") for output in cell.outputs)


@pytest.mark.models
def test_the_notebook_goes_from_a_sentence_to_a_rank_and_a_figure(tmp_path):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    sent, _, ranked, drawn = (cell for cell in notebook.cells if cell.cell_type == "code")
    assert "rx-only at 4 dB" in "".join(output.text for output in sent.outputs)
    ranks = {scheme: int(rank) for rank, scheme in re.findall(r"(\d+) +(\S+) +0\.\d+", shown(ranked, "text/plain"))}
    assert ranks["adaptive"] < ranks["proposed"] < ranks["Twice"]
    assert shown(drawn, "image/png")
    assert (tmp_path / "sim.pdf").read_bytes().startswith(b"%PDF")
