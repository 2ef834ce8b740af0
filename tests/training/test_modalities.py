"""Training on what is not text."""

import json
from pathlib import Path

import numpy as np
import pytest
import torch

from synthetic_pictures import write_pictures
from tokenlink.training.pictures import graded_order
from tokenlink.training.weights import read_weights

ROOT = Path(__file__).parents[2]
BLOCKS = f"{ROOT}/tests/tiny_pictures.py:Blocks"
GAIN = """
import torch, tokenlink

class Gain(tokenlink.Transceiver):
    reads_content = True

    def build(self, vocab_size, symbols_per_token):
        self.gain = torch.nn.Parameter(torch.zeros(()))

    def encode(self, pictures):
        return torch.nn.functional.avg_pool2d(pictures, 4).to(torch.complex64)

    def decode(self, received):
        return self.gain * torch.nn.functional.interpolate(received.equalised.real, scale_factor=4)
"""


@pytest.fixture
def pictures(tmp_path, empty_cache):
    for split, seeds in {"train": range(4), "validation": (4, 5), "test": (6,)}.items():
        write_pictures(tmp_path / "pictures" / split, seeds)
    return ["--corpus", "pictures", "--path", tmp_path / "pictures", "--picture-size", 32]


@pytest.fixture
def train(cli, pictures):
    def train(learner, *words):
        config = ROOT / f"configs/train/{learner}.yaml"
        sizes = ["--steps", 2, "--batch-size", 2, "--crop-size", 16, "--trainer.precision", "32-true"]
        finished = cli("train", learner, "--config", config, *pictures, *sizes, *words)
        assert finished.status == 0, finished.err
        return Path(finished.out.strip())

    return train


@pytest.fixture
def run(cli, pictures, read_lines):
    def run(*words):
        finished = cli(
            "run", *pictures, "--packets", 1, "--channel", "awgn", "--metrics", "psnr", "--out", "out", *words
        )
        assert finished.status == 0, finished.err
        return read_lines("out")

    return run


def test_the_recipes_make_a_tokeniser_and_a_prior_that_a_run_takes(cli, pictures, train, run):
    modality = f"pictures,tokeniser={train('picture-tokeniser')}"
    with_shipped_prior = cli("run", *pictures, "--modality", modality, "--metrics", "psnr", "--schemes", "rx-only")
    assert "trained on another tokeniser" in with_shipped_prior.refusal
    modality += f",prior={train('picture-prior', '--modality', modality)}"
    (line,) = run("--modality", modality, "--schemes", "rx-only", "--snr", 30)
    assert line["token_error_rate"] == 0


def test_a_tokeniser_that_goes_on_is_the_one_that_never_stopped(train):
    sizes = ["--steps", 4, "--validate-every", 2]
    whole = read_weights(train("picture-tokeniser", *sizes, "--out", "whole").with_name("last.ckpt"))
    train("picture-tokeniser", *sizes, "--out", "parts", "--trainer.max_epochs", 1)
    parts = read_weights(train("picture-tokeniser", *sizes, "--out", "parts").with_name("last.ckpt"))
    torch.testing.assert_close(parts.tensors, whole.tensors)


def test_codes_on_a_grid_get_the_digits_of_their_place():
    grid = torch.cartesian_prod(100 * torch.arange(2.0), torch.arange(8.0))
    shuffled = grid[torch.randperm(16, generator=torch.Generator().manual_seed(0))]
    ordered = shuffled[graded_order(shuffled)]
    assert any(torch.equal((ordered - corner).abs(), grid) for corner in grid[[0, 7, 8, 15]])


def test_deepjscc_trains_on_the_budget_of_another_tokeniser(train, run):
    weights = read_weights(train("deepjscc", "--modality", BLOCKS))
    assert weights.card.transceiver.symbols_per_token == 3
    (line,) = run("--modality", BLOCKS, "--schemes", "deepjscc", "--snr", 0)
    assert line["token_error_rate"] is None


def test_a_users_transceiver_learns_from_content(cli, pictures, run, tmp_path):
    (tmp_path / "mine.py").write_text(GAIN)
    recipe = ["--steps", 100, "--batch-size", 2, "--learning-rate", 0.1, "--channel", "awgn", "--snr-range", 30, 30]
    finished = cli("train", "mine.py:Gain", *pictures, "--modality", BLOCKS, *recipe)
    assert float(read_weights(Path(finished.out.strip())).tensors["gain"]) == pytest.approx(1, abs=0.1)
    (line,) = run("--modality", BLOCKS, "--schemes", "mine.py:Gain", "--snr", 30)
    assert line["psnr"] > 18  # a black picture has about 5 dB


@pytest.mark.parametrize("learner", ["codebook", f"{ROOT}/docs/examples/my_transceiver.py:Mine"])
def test_a_transceiver_of_ids_learns_on_a_file_of_them(cli, empty_cache, read_lines, learner):
    np.save("ids.npy", np.random.default_rng(0).integers(16, size=(40, 32)))
    corpus = ["--corpus", "tokens", "--path", "ids.npy", "--vocab-size", 16, "--channel", "awgn"]
    recipe = ["--steps", 40, "--batch-size", 4, "--learning-rate", 0.03, "--snr-range", 10, 20]
    finished = cli("train", learner, *corpus, *recipe)
    assert finished.status == 0, finished.err
    validated = json.loads(Path(finished.out.strip()).with_name("validation.jsonl").read_text())
    assert "val/sim" not in validated
    assert cli("run", *corpus, "--schemes", learner, "--snr", 25, "--packets", 2, "--out", "out").status == 0
    assert all(line["token_error_rate"] < 0.3 for line in read_lines("out"))


def test_codebook_trains_on_the_crops_of_pictures(cli, pictures, run):
    assert cli("train", "codebook", *pictures, "--steps", 2, "--batch-size", 2, "--crop-size", 16).status == 0
    (line,) = run("--schemes", "codebook", "--snr", 60)
    assert line["token_error_rate"] == 0


@pytest.mark.parametrize("learner", ["deepjscc", "picture-tokeniser", "picture-prior"])
def test_a_learner_for_pictures_refuses_text(cli, tiny, learner):
    assert "learns from pictures, not text" in cli("train", learner, "--model", tiny.bert).refusal
