import shutil

import numpy as np
import pytest
import torch
from PIL import Image

from synthetic_pictures import picture, write_pictures
from tiny_pictures import Blocks
from tokenlink_data.errors import InputError
from tokenlink_data.pictures import PictureDataModule
from tokenlink_data.pictures.folder import PictureFolder
from tokenlink_data.pictures.pixels import to_pixels, to_tensor
from tokenlink_data.source import Source


def seeds_of(pictures):
    return [next(seed for seed in range(10) if np.array_equal(picture(seed), to_pixels(item))) for item in pictures]


def test_pictures_are_known_by_their_pixels_alone(tmp_path):
    first = write_pictures(tmp_path / "a", range(6))
    second = write_pictures(tmp_path / "b" / "deeper", range(6), suffix=".WEBP", lossless=True).parent
    (second / "deeper" / "picture-0.WEBP").rename(second / "z.webp")
    (second / "._z.webp").write_bytes(b"a resource fork")
    (second / "notes.txt").write_text("no picture")
    one, other = PictureFolder(first, 32), PictureFolder(second, 32)
    assert one.fingerprint("test") == other.fingerprint("test") != PictureFolder(first, 16).fingerprint("test")
    assert seeds_of(one.pictures("test")) == seeds_of(other.pictures("test"))
    assert not one.has_split("train")


@pytest.mark.parametrize("archived", [False, True])
def test_no_test_picture_is_trained_on(tmp_path, caplog, archived):
    write_pictures(tmp_path / "set" / "Train" / "cats", [0, 1, 2], suffix=".bmp")
    write_pictures(tmp_path / "set" / "val", [3])
    write_pictures(tmp_path / "set" / "test", [2, 4])
    path = shutil.make_archive(tmp_path / "set", "zip", tmp_path, "set") if archived else tmp_path / "set"
    corpus = PictureFolder(path, 32)
    found = [sorted(seeds_of(corpus.pictures(split))) for split in ("train", "validation", "test")]
    assert found == [[0, 1], [3], [2, 4]]
    assert "left out 1 of the train split's 3 files" in caplog.text


def test_a_damaged_file_is_refused_before_any_is_sent(tmp_path):
    (write_pictures(tmp_path, range(3)) / "z.jpg").write_bytes(b"\xff\xd8\xff")
    with pytest.raises(InputError, match=r"z\.jpg is damaged"):
        PictureFolder(tmp_path, 32).pictures("test")


def test_what_is_left_out_or_scaled_up_is_named(tmp_path, caplog):
    write_pictures(write_pictures(tmp_path, [0]), [1], suffix=".gif")
    assert len(PictureFolder(tmp_path, 64).pictures("test")) == 1
    assert "such as picture-1.gif" in caplog.text
    assert "1 of 1 pictures are under 64 pixels" in caplog.text


def test_crops_are_seeded_turned_and_near_the_scale_that_is_sent(tmp_path):
    (tmp_path / "train").mkdir()
    ramp = np.broadcast_to(np.arange(256, dtype=np.uint8)[None, :, None], (256, 256, 3))
    Image.fromarray(ramp).save(tmp_path / "train" / "ramp.png")
    corpus = PictureFolder(tmp_path, 64)
    crops = torch.stack(list(corpus.crops("train", 16, 200)))
    assert torch.equal(crops[7], corpus.crops("train", 16, 10)[7])
    assert not torch.equal(crops[7], corpus.crops("train", 16, 10, seed=1)[7])
    # The ramp is sent with 4 levels a pixel.
    across, down = ((crops[:, 0, *far] - crops[:, 0, 3, 3]) * 255 / 10 / 4 for far in [(3, 13), (13, 3)])
    assert all(30 < share.sum() < 70 for share in (across < 0, across > 0, down < 0, down > 0))
    slopes = across + down
    assert slopes.abs().min() == pytest.approx(2 / 3, abs=0.05)
    assert slopes.abs().max() == pytest.approx(3 / 2, abs=0.05)


def test_tensors_go_back_to_the_same_picture():
    assert np.array_equal(to_pixels(to_tensor(picture(0, 8, 12))), picture(0, 8, 12))
    assert to_pixels(torch.tensor([-1, 0.499, 2]).view(3, 1, 1)).tolist() == [[[0, 127, 255]]]


def test_pictures_come_again_in_whole_passes_and_new_orders(tmp_path):
    corpus = PictureDataModule(Source("pictures", str(write_pictures(tmp_path, range(6))), picture_size=32), Blocks())
    seeds = seeds_of(packet.content for packet in corpus.packets("test", 20))
    assert [sorted(seeds[at : at + 6]) for at in (0, 6, 12)] == [list(range(6))] * 3
    assert seeds[:6] != seeds[6:12]
    assert seeds_of(packet.content for packet in corpus.packets("test", 8)) == seeds[:8]
