"""Every shipped config, on tiny models and a small local corpus."""

import json
from pathlib import Path

import pytest
import yaml

import tiny_models
from tokenlink.networks import hub

CONFIGS = Path(__file__).parents[2] / "configs"
FIGURES = {"ratios": "sweep_ratio", "iterations": "updates_per_token", "stopping": "stopping"}


def for_text(pattern):
    """Those for pictures are run beside the other tests of pictures."""
    return [file for file in sorted(CONFIGS.glob(pattern)) if "corpus: pictures" not in file.read_text()]


@pytest.fixture
def corpus(tmp_path):
    """Both corpora's layouts, under one folder."""
    (days := tmp_path / "corpora/txt/en").mkdir(parents=True)
    for day in ("01-17", "09-04", "10-02"):
        (days / f"ep-00-{day}.txt").write_text(f"<P>\n{tiny_models.TEXT[:3000]}\n")
    for split in ("train", "valid", "test"):
        (tmp_path / f"corpora/wiki.{split}.raw").write_text(tiny_models.TEXT[-3000:])
    return ["--path", tmp_path / "corpora"]


@pytest.fixture
def train(cli, tiny, corpus, empty_cache):
    models = ["--model", tiny.bert, "--causal-model", tiny.gpt2, "--embedder", tiny.embedder, "--packet-length", 16]
    sizes = ["--steps", 2, "--batch-size", 2, "--validation-packets", 2, "--devices", 1]
    return lambda file: cli("train", file.stem.split("-")[0], "--config", file, *corpus, *models, *sizes)


def ship_a_tiny_codebook(train, monkeypatch):
    """The shipped one is for the real vocabulary."""
    table = Path(train(CONFIGS / "train/codebook.yaml").out.strip())
    monkeypatch.setattr("tokenlink_baselines.codebook.scheme.Codebook.shipped_weights", table)


@pytest.mark.parametrize("file", for_text("train/*.yaml"), ids=lambda file: file.stem)
def test_a_recipe_trains(train, file):
    assert Path(train(file).out.strip()).is_file()


@pytest.mark.parametrize("file", for_text("*.yaml"), ids=lambda file: file.stem)
def test_an_experiment_draws_its_figure(cli, small, tiny, corpus, train, monkeypatch, file):
    monkeypatch.setitem(hub._CANONICAL, "openai-community/gpt2", tiny.gpt2)
    config = yaml.safe_load(file.read_text())
    if "runs/e2e-wikitext" in file.read_text():
        train(CONFIGS / "train/e2e-wikitext.yaml")
        train(CONFIGS / "train/ar-wikitext.yaml")
    if "e2e" in config["schemes"]:
        train(CONFIGS / "train/e2e-short.yaml")
        train(CONFIGS / "train/ar-short.yaml")
    if "deepsc" in config["schemes"]:
        train(CONFIGS / "train/deepsc-short.yaml")
        ship_a_tiny_codebook(train, monkeypatch)
    finished = cli("run", "--config", file, *corpus, *small, "--packets", 2)
    assert finished.status == 0, finished.err
    assert (Path(config["out"]) / f"figures/{FIGURES.get(file.stem, 'sim_tiny')}.pdf").exists()
    schemes = json.loads((Path(config["out"]) / "summary.json").read_text())["schemes"]
    for label in (label for label in schemes if label.startswith("huffman-ldpc")):
        assert schemes[label]["provenance"]["counts"].startswith(config.get("counts_corpus", config["corpus"]))


@pytest.mark.parametrize("file", sorted(CONFIGS.glob("channels/*.yaml")), ids=lambda file: file.stem)
def test_every_scheme_of_a_channel_finishes(cli, small, tiny, corpus, train, monkeypatch, file):
    monkeypatch.setitem(hub._CANONICAL, "openai-community/gpt2", tiny.gpt2)
    config = yaml.safe_load(file.read_text())
    if any("codebook" in str(scheme) for scheme in config["schemes"]):
        ship_a_tiny_codebook(train, monkeypatch)
    finished = cli("run", "--config", file, *corpus, *small, "--packets", 1, "--json")
    assert finished.status == 0, finished.err
    assert len(json.loads(finished.out)["results"]) == len(config["schemes"])


def test_counts_that_cannot_be_had_name_their_own_flag(cli, small):
    assert "--counts-path" in cli("run", *small, "--counts-corpus", "wikitext", "--counts-path", "nowhere").refusal
