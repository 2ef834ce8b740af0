"""The tokeniser and the prior that we ship, and `deepjscc` beside them."""

from pathlib import Path
from statistics import mean

import pytest
import torch

import tokenlink
from synthetic_pictures import picture, write_pictures
from tokenlink.modalities.pictures import shipped
from tokenlink.modalities.pictures.shipped import Pictures
from tokenlink_data.pictures.pixels import read_picture, to_tensor


@pytest.fixture(scope="module")
def pictures():
    return Pictures()


def psnr(sent, received):
    return float(-10 * (sent - received).square().mean().log10())


def test_the_weights_are_under_8_mb():
    files = list(Path(shipped.__file__).parent.glob("*.safetensors"))
    assert len(files) == 2
    assert sum(file.stat().st_size for file in files) < 8e6


def test_a_picture_comes_back_from_a_token_a_patch(pictures):
    sent = to_tensor(picture(0, 128))
    ids = pictures.tokenise(sent)
    assert len(ids) == 16 * 16
    assert psnr(sent, pictures.render(ids, len(ids))) > 25


def test_the_prior_reads_just_the_window_that_it_declares(pictures):
    prior, side = pictures.prior(), 6
    ids = torch.randint(pictures.vocab_size, (side * side,), generator=torch.Generator().manual_seed(0))
    changed = ids.repeat(len(ids), 1).fill_diagonal_(pictures.vocab_size)
    passes = torch.cat([ids[None], changed])
    for position in (0, 5, 14, 30):
        logits = prior(passes, torch.arange(len(passes)), torch.full((len(passes),), position))
        read = {other for other in range(len(ids)) if not torch.allclose(logits[1 + other], logits[0], atol=1e-4)}
        apart = [max(abs(other // side - position // side), abs(other % side - position % side)) for other in range(36)]
        assert read == {other for other, distance in enumerate(apart) if 0 < distance <= prior.reach}


def test_embeddings_give_what_their_ids_do(pictures):
    prior, ids, places = pictures.prior(), torch.arange(4081, 4097)[None], torch.arange(16)
    torch.testing.assert_close(prior(prior.embeddings[ids], 0 * places, places), prior(ids, 0 * places, places))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--picture-size", 36], "multiple of 8"),
        (["--modality", "pictures,tokeniser=nowhere"], "no file nowhere"),
        (["--modality", "pictures,tokeniser=in/picture-0.png"], "does not hold the weights of a tokeniser"),
        (["--modality", f"pictures,tokeniser={Path(shipped.__file__).with_name('prior.safetensors')}"], "not hold"),
    ],
)
def test_what_it_cannot_take_gets_one_line(cli, tmp_path, words, cause):
    folder = write_pictures(tmp_path / "in", [0], size=256)
    assert cause in cli("run", "--corpus", "pictures", "--path", folder, "--metrics", "psnr", *words).refusal


def test_deepjscc_gains_with_the_snr(cli, tmp_path, read_lines, empty_cache):
    folder = write_pictures(tmp_path / "in", [0], size=64)
    corpus = ["--corpus", "pictures", "--path", folder, "--picture-size", 64, "--metrics", "psnr", "--packets", 1]
    cli("run", *corpus, "--schemes", "deepjscc", "--channel", "awgn", "--snr", -30, 0, 20, "--out", "out")
    lost, noisy, clear = (line["psnr"] for line in read_lines("out"))
    assert 8 < lost < noisy - 5 < clear - 6


@pytest.mark.corpus
def test_kodak_comes_back_from_its_tokens(pictures, corpora):
    sent = [read_picture(file) for file in sorted((corpora / "pictures/kodak").iterdir())]
    assert mean(psnr(one, pictures.render(pictures.tokenise(one), 1024)) for one in sent) > 24.8


@pytest.mark.models
@pytest.mark.corpus
def test_the_shipped_weights_give_the_entries_scores(corpora, tmp_path, empty_cache):
    schemes = ["rx-only", "deepjscc"]
    folder = str(tmp_path / "out")
    tokenlink.run(benchmark="kodak-v1", path=str(corpora / "pictures/kodak"), schemes=schemes, packets=1, out=folder)
    scores = tokenlink.load_results(folder).tables["leaderboard"].set_index("scheme")["psnr"]
    for scheme in schemes:
        assert scores[f"{scheme} (live)"] == pytest.approx(scores[scheme], abs=0.1)
