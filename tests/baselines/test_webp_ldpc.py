import io

import numpy as np
import pytest
import torch
from PIL import Image

from synthetic_pictures import picture, write_pictures
from tokenlink.config.settings import DEFAULT_MODEL
from tokenlink.metrics.pictures import Psnr
from tokenlink.phy.power import energy
from tokenlink_baselines.webp_ldpc import codec, colour
from tokenlink_data.errors import InputError

IMAGE = Image.fromarray(picture(0, 64))
NAME = "webp-ldpc"
AS_DEFAULT = {"model": DEFAULT_MODEL, "packet_length": 128, "precision": "auto"}  # pictures take no others


def error(image):
    return np.square(np.asarray(image, dtype=float) - np.asarray(IMAGE)).mean()


def through_whole_file(side, quality):
    file = io.BytesIO()
    IMAGE.resize((side, side), Image.Resampling.LANCZOS).save(file, "WEBP", quality=quality, method=6)
    return len(file.getvalue()), Image.open(file).resize(IMAGE.size, Image.Resampling.LANCZOS)


def test_no_whole_webp_file_of_the_same_size_beats_a_message():
    files = [through_whole_file(side, quality) for side in (8, 16, 32, 48, 64) for quality in range(0, 100, 15)]
    for most_bytes in (80, 150, 400):
        message = codec.best_message(IMAGE, most_bytes)
        assert len(message) <= most_bytes
        best_file = min(error(image) for size, image in files if size <= most_bytes)
        assert error(codec.decode(message, IMAGE.size)) <= best_file


def test_a_message_with_its_filling_decodes_as_its_whole_file_does():
    message = codec.best_message(IMAGE, 10_000)
    size, image = through_whole_file(4 * message[0], 100)
    assert len(message) <= size - 26
    assert codec.decode(message, IMAGE.size) == codec.decode(message + bytes(7), IMAGE.size) == image


def test_bytes_that_hold_no_picture_give_none():
    assert codec.best_message(IMAGE, 8) == b""
    assert codec.decode(bytes(40), IMAGE.size) is None
    assert codec.decode(b"\x04" + b"\xff" * 40, IMAGE.size) is None


def test_the_mean_colour_fades_to_grey():
    sent = torch.tensor([0.1, 0.6, 0.95])
    gain = torch.full((9,), 0.6 - 0.8j)
    y = gain * colour.modulate(sent, 9)
    assert colour.estimate(y, gain, 0.01) == pytest.approx(sent, abs=0.005)
    assert colour.estimate(0 * y, 0 * gain, 0.01).tolist() == pytest.approx([0.5] * 3)


@pytest.fixture
def on_pictures(bench, tmp_path):
    """768 channel uses a picture."""
    pictures = {"corpus": "pictures", "path": str(write_pictures(tmp_path, [0], 64)), "picture_size": 64, "packets": 1}
    return lambda channel: bench(**AS_DEFAULT, modality="tiny_pictures:Blocks", channel=channel, **pictures)


def psnr(outcome):
    return Psnr()(outcome.trial.packet.content, outcome.content)


def of_mean_colour(outcome):
    sent = outcome.trial.packet.content
    return Psnr()(sent, sent.mean(dim=(1, 2), keepdim=True).expand_as(sent))


def test_the_picture_improves_with_the_channel_on_the_same_budget(on_pictures):
    outcomes = on_pictures("awgn").send(NAME, [-12, 0, 6, 18])
    scores = list(map(psnr, outcomes))
    assert scores[0] == pytest.approx(of_mean_colour(outcomes[0]), abs=0.3)
    assert (np.diff(scores) > 1).all()
    for outcome in outcomes:
        assert len(outcome.transmission.symbols) == 768
        assert energy(outcome.transmission.symbols) == pytest.approx(768)


def test_a_fixed_rate_falls_back_on_the_mean_colour(on_pictures):
    lost, whole, better = on_pictures("awgn").send(f"{NAME},rate=0.8", [2, 8, 20])
    assert psnr(lost) == pytest.approx(of_mean_colour(lost), abs=3)
    assert psnr(whole) == psnr(better) > psnr(lost) + 10


@pytest.mark.parametrize("channel", ["awgn,loss=0.1,frame=16", "rayleigh,coherence=8", "bsc,p=0.01"])
def test_the_rate_allows_for_an_uneven_channel(on_pictures, channel):
    (outcome,) = on_pictures(channel).send(NAME, [12])
    assert psnr(outcome) > of_mean_colour(outcome) + 10


def test_text_is_refused(bench):
    with pytest.raises(InputError, match="needs pictures"):
        bench().scheme(NAME)
