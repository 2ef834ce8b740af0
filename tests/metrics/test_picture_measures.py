import math

import numpy as np
import pytest
import torch
import transformers
from PIL import Image
from scipy.ndimage import gaussian_filter

from synthetic_pictures import picture
from tokenlink.metrics.pictures import MsSsim, Psnr, SimDino
from tokenlink_data.errors import InputError
from tokenlink_data.pictures.pixels import to_pixels, to_tensor


def pair(size):
    sent = picture(0, size)
    noise = np.random.RandomState(0).randint(-40, 41, size=sent.shape)
    return to_tensor(sent), to_tensor(np.clip(sent + noise, 0, 255).astype(np.uint8))


def test_psnr_is_over_all_colours_and_finite():
    sent = torch.full((3, 8, 8), 100 / 255)
    received = sent.clone()
    received[0] += 10 / 255
    assert Psnr()(sent, received) == pytest.approx(10 * math.log10(255**2 / (100 / 3)), abs=1e-4)
    assert Psnr()(sent, sent) == 60
    assert Psnr()(torch.zeros(3, 8, 8), torch.full((3, 8, 8), 7.0)) == 0


def test_ms_ssim_follows_its_paper():
    sent, received = pair(256)
    x, y = sent.double().numpy(), received.double().numpy()
    expected = 1.0
    for scale, weight in enumerate((0.0448, 0.2856, 0.3001, 0.2363, 0.1333)):
        mx, my, xx, yy, xy = (
            gaussian_filter(part, 1.5, radius=5, axes=(1, 2))[:, 5:-5, 5:-5] for part in (x, y, x * x, y * y, x * y)
        )
        term = (2 * (xy - mx * my) + 0.03**2) / (xx - mx**2 + yy - my**2 + 0.03**2)
        if scale == 4:
            term *= (2 * mx * my + 0.01**2) / (mx**2 + my**2 + 0.01**2)
        expected *= term.mean() ** weight
        x, y = (part.reshape(3, len(part[0]) // 2, 2, -1, 2).mean(axis=(2, 4)) for part in (x, y))
    assert MsSsim()(sent, received) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("size", [11, 21, 22, 43, 44, 98, 99, 175, 176])
def test_ms_ssim_takes_the_scales_that_a_small_picture_has(size):
    sent, received = pair(size)
    assert 0 <= MsSsim()(sent, 1 - sent) < MsSsim()(sent, received) < MsSsim()(sent, sent) == pytest.approx(1)


def test_ms_ssim_passes_over_a_picture_that_is_smaller_than_its_window():
    assert MsSsim()(*pair(10)) is None


@pytest.fixture
def tiny_dino(tmp_path):
    torch.manual_seed(0)
    config = transformers.Dinov2Config(
        hidden_size=16, num_hidden_layers=1, num_attention_heads=2, initializer_range=0.5
    )
    transformers.Dinov2Model(config).save_pretrained(tmp_path)
    return str(tmp_path)


def test_sim_is_the_cosine_of_the_class_tokens_of_the_whole_pictures(tiny_dino):
    sent, received = pair(256)
    received[:, :12] = 0  # DINOv2's own crop would not see this
    processor = transformers.BitImageProcessorPil(
        size={"shortest_edge": 224},
        do_center_crop=False,
        image_mean=transformers.image_utils.IMAGENET_DEFAULT_MEAN,
        image_std=transformers.image_utils.IMAGENET_DEFAULT_STD,
    )
    batch = processor([Image.fromarray(to_pixels(each)) for each in (sent, received)], return_tensors="pt")
    tokens = transformers.AutoModel.from_pretrained(tiny_dino)(**batch).last_hidden_state[:, 0].detach()
    measure = SimDino(tiny_dino)
    assert measure(sent, received) == pytest.approx(float(torch.cosine_similarity(*tokens, dim=0)), abs=0.005)
    assert measure(sent, received) < 0.98
    assert measure(sent, sent) == pytest.approx(1)


def test_sim_refuses_another_kind_of_model(tmp_path):
    transformers.BertConfig().save_pretrained(tmp_path)
    with pytest.raises(InputError, match="not a DINOv2 model"):
        SimDino(str(tmp_path))


@pytest.mark.models
def test_the_real_embedder_is_loaded_at_its_fixed_commit():
    measure = SimDino()
    assert measure.provenance()["revision"] == "ed25f3a31f01632728cabb09d1542f84ab7b0056"
    sent = to_tensor(picture(0, 64))
    assert measure(sent, sent * 0.95) > measure(sent, torch.full_like(sent, 0.5)) + 0.1
