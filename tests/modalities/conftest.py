from pathlib import Path

import numpy as np
import pytest

import tiny_modalities


@pytest.fixture(scope="session")
def grids(tmp_path_factory):
    """Settings for 40 smooth grids of ids in one file."""
    file = tmp_path_factory.mktemp("ids") / "grids.npy"
    np.save(file, tiny_modalities.smooth_ids(40))
    return {"corpus": "tokens", "path": str(file), "channel": "awgn"}


@pytest.fixture
def items(bench):
    """Makes a Bench that leaves the settings of text at their defaults."""
    return lambda **settings: bench(**{"model": "google-bert/bert-base-uncased", "packet_length": 128} | settings)


@pytest.fixture(scope="session")
def levels():
    return f"{Path(tiny_modalities.__file__)}:Levels"
