"""The command line takes what people are used to typing."""

import io
import json
from importlib.metadata import version

import pytest
from pydantic import Field

from tokenlink.cli import run, train
from tokenlink.cli.flags import Parser, add_settings
from tokenlink.config.run import RunConfig
from tokenlink.config.topic import Topic
from tokenlink.config.training import TrainConfig
from tokenlink.sweep import send


@pytest.fixture
def parsed(cli, monkeypatch):
    """The settings that a command line stands for."""

    def parse(command, *words):
        found = []
        module, settings = {"run": (run, RunConfig), "train": (train, TrainConfig)}[command]
        monkeypatch.setattr(module, "execute", lambda kind=None, **flags: found.append(settings.resolve(None, flags)))
        finished = cli(command, *words)
        assert finished.status == 0, finished.err
        return found[0]

    return parse


def labels(config):
    return [variant.label for variant in config.variants()]


def test_a_list_flag_that_is_repeated_adds_up(parsed):
    config = parsed("run", "--snr", "-5:5:0", "--schemes", "ml", "--snr", "10,20", "--schemes", "unigram")
    assert (config.snr, labels(config)) == ([-5, 0, 10, 20], ["ml", "unigram"])


def test_all_stands_for_each_scheme_once(parsed):
    variants = parsed("run", "--schemes", "all", "e2e").variants()
    assert {"ml", "proposed", "adaptive"} <= {variant.label for variant in variants if variant.optional}
    assert [variant.label for variant in variants if not variant.optional] == ["e2e"]


def test_a_sweep_agents_words_are_read(parsed):
    entry = {"name": "proposed", "label": None, "options": {"ratio": 1e-05}}
    given = {"snr": [0, 5], "schemes": ["ml", entry], "batch_size": None, "qam": 16.0, "trainer": {"num_nodes": 1}}
    config = parsed("run", *(f"--{key}={value}" for key, value in given.items()), "--exact=True")
    assert config == RunConfig.resolve(None, given | {"qam": 16, "exact": True})
    config = parsed("train", "--freeze-embeddings", "e2e", "--snr_range=[-2.0, 6.0]", "--steps=200.0")
    assert (config.freeze_embeddings, config.snr_range, config.steps) == (True, (-2, 6), 200)


@pytest.mark.parametrize(
    ("words", "text", "schemes", "snr"),
    [
        (["--schemes", "ml", "Hello there"], "Hello there", ["ml"], [10]),
        (["--schemes", "ml", "unigram", "Hello"], "Hello", ["ml", "unigram"], [10]),
        (["--schemes", "ml", "Hello", "all"], "Hello all", ["ml"], [10]),
        (["--schemes", "ml", "ml,label=a b", "Hi, you.", "--snr", "3"], "Hi, you.", ["ml", "a b"], [3]),
        (["--snr", "0", "-5", "3 ships and/or 2"], "3 ships and/or 2", ["proposed"], [0, -5]),
        (["--embedders", "minilm", "mpnet", "this and/or that"], "this and/or that", ["proposed"], [10]),
        (["--json", "Hello there"], "Hello there", ["proposed"], [10]),
        (["--exact", "No", "more"], "No more", ["proposed"], [10]),
        (["--exact", "false", "Hello", "--seed", "1", "there"], "Hello there", ["proposed"], [10]),
        (["--schemes", "ml", "-"], "piped", ["ml"], [10]),
        (["--schemes", "ml", "unigarm"], "piped", ["ml", "unigarm"], [10]),
    ],
)
def test_send_finds_its_text_after_any_flag(cli, monkeypatch, words, text, schemes, snr):
    def record(message, config, failures):
        raise SystemExit(0 if (message, labels(config), config.snr) == (text, schemes, snr) else f"{message} {config}")

    monkeypatch.setattr(send, "send_text", record)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"piped")))
    finished = cli("send", *words)
    assert finished.status == 0, finished.err


def test_run_prints_its_summary_as_json_and_nothing_else(cli, small, tmp_path):
    (tmp_path / "loud.py").write_text("from tokenlink_baselines.plain import ml\nprint('loading')\n")
    finished = cli("run", *small, "--schemes", "loud.py:ml", "--snr", "0,5", "--packets", 2, "--json", "--out", "out")
    assert json.loads(finished.out) == json.loads((tmp_path / "out/summary.json").read_text())
    assert "loading" in finished.err


def test_a_commands_own_status_is_returned(cli, monkeypatch):
    def fail():
        raise SystemExit(1)

    monkeypatch.setattr(run, "execute", fail)
    assert cli("run").status == 1


def test_version(cli):
    assert cli("--version").out == f"tokenlink {version('tokenlink')}\n"


def test_a_new_topic_is_a_group_of_the_help():
    class AntennaArraySettings(Topic):
        spacing: list[float] | None = Field(None, description="50% of a wavelength")

    class Wider(AntennaArraySettings, RunConfig):
        pass

    parser = Parser(prog="wider")
    add_settings(parser, Wider)
    groups = {group.partition(":\n")[0]: group for group in parser.format_help().split("\n\n")}
    assert "--spacing SPACING [SPACING ...]" in groups["antenna array"]
    assert "--corpus" in groups["text"] and "--channel" in groups["channel"]
