import shutil
from contextlib import contextmanager

import pytest
import wandb

from tokenlink.cli import main
from tokenlink.report.charts import Charts
from wandb_server import KEY, StandIn, environment


@pytest.fixture(autouse=True)
def _no_drawings(monkeypatch):
    """They take most of a small run's time, and W&B only gets their files."""
    monkeypatch.setattr(Charts, "all", lambda _: [])


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A stand-in that is the client's only host, with a scratch home that holds no login and no settings."""
    home = tmp_path / "home"
    home.mkdir()
    monkeypatch.chdir(tmp_path)
    wandb.teardown()
    with StandIn() as server:
        for name, value in environment(server, home).items():
            monkeypatch.setenv(name, value)
        monkeypatch.delenv("WANDB_MODE")
        yield server
        wandb.teardown()


@pytest.fixture
def online(server, monkeypatch):
    """The stand-in, with a login. Retries come quickly."""
    monkeypatch.setenv("WANDB_API_KEY", KEY)
    for kind in ("GRAPHQL", "FILE_STREAM", "FILE_TRANSFER"):
        monkeypatch.setenv(f"WANDB_X_{kind}_RETRY_WAIT_MIN_SECONDS", "0.05")
        monkeypatch.setenv(f"WANDB_X_{kind}_RETRY_WAIT_MAX_SECONDS", "0.1")
    monkeypatch.setenv("WANDB_X_FILE_STREAM_TRANSMIT_INTERVAL", "1")
    return server


@pytest.fixture
def impatient(monkeypatch):
    """Within `with impatient():`, the client gives up after two seconds."""

    @contextmanager
    def impatient():
        with monkeypatch.context() as patch:
            for name in ("WANDB_INIT_TIMEOUT", "WANDB_FINISH_TIMEOUT", "WANDB_HTTP_TIMEOUT"):
                patch.setenv(name, "2")
            yield

    return impatient


@pytest.fixture(scope="session")
def words(small):
    return [str(word) for word in ("run", *small, "--schemes", "ml", "unigram", "--snr", 5, -5, "--packets", 2)]


@pytest.fixture(scope="session")
def _finished_once(words, tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished") / "out"
    assert main([*words, "--out", str(folder), "--wandb", "disabled"]) == 0
    return folder


@pytest.fixture
def finished(_finished_once, tmp_path):
    """The folder `out`, as `words` leave it."""
    return shutil.copytree(_finished_once, tmp_path / "out")


@pytest.fixture
def train(tiny, empty_cache):
    """The words of a tiny training."""
    models = ["--model", tiny.bert, "--causal-model", tiny.gpt2]
    sizes = ["--packet-length", 16, "--batch-size", 4, "--validation-packets", 4, "--validate-every", 3, "--steps", 9]
    return ["train", "ar", *models, *sizes]
