import struct
import zlib

import numpy as np
import pytest
from PIL import Image

from synthetic_pictures import picture
from tokenlink_data.errors import InputError
from tokenlink_data.files.pictures import pixels_hash
from tokenlink_data.pictures.pixels import read_picture, to_pixels

PICTURE = picture(0)
GREY = PICTURE[..., 0]


def png(width, height, depth, colour_type, rows):
    """A PNG file from the specification, for what Pillow does not write."""

    def chunk(kind, content):
        return struct.pack(">I", len(content)) + kind + content + struct.pack(">I", zlib.crc32(kind + content))

    header = struct.pack(">IIBBBBB", width, height, depth, colour_type, 0, 0, 0)
    pixels = zlib.compress(b"".join(b"\0" + row.tobytes() for row in rows))
    return b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", pixels) + chunk(b"IEND", b"")


@pytest.fixture
def reread(tmp_path):
    def reread(image, name, size=32, **options):
        image.save(tmp_path / name, **options)
        return to_pixels(read_picture(tmp_path / name, size))

    return reread


@pytest.mark.parametrize("name", ["a.png", "a.webp", "a.tiff", "a.bmp", "a.ppm"])
def test_lossless_formats_give_the_same_pixels(reread, name):
    assert np.array_equal(reread(Image.fromarray(PICTURE), name, lossless=True), PICTURE)


@pytest.mark.parametrize("mode", ["RGB", "CMYK"])
def test_jpeg_keeps_its_colours(reread, mode):
    read = reread(Image.fromarray(PICTURE).convert(mode), "a.jpg", quality=100, subsampling=0)
    assert np.abs(read.astype(int) - PICTURE).max() <= 4


@pytest.mark.parametrize("name", ["a.png", "a.tiff", "a.pgm"])
@pytest.mark.parametrize("levels", [GREY, GREY.astype(np.uint16) * 257], ids=["8 bits", "16 bits"])
def test_grey_fills_all_three_colours(reread, levels, name):
    assert np.array_equal(reread(Image.fromarray(levels), name), np.dstack([GREY] * 3))


def test_colour_of_16_bits_is_not_clipped(tmp_path):
    (tmp_path / "a.png").write_bytes(png(32, 32, 16, 2, (PICTURE.astype(int) * 257).astype(">u2")))
    assert np.array_equal(to_pixels(read_picture(tmp_path / "a.png", 32)), PICTURE)


def test_what_is_transparent_becomes_white(reread):
    palette = Image.fromarray(np.array([[0, 1], [1, 0]], dtype=np.uint8))
    palette.putpalette([200, 0, 0, 0, 0, 200])
    assert reread(palette, "a.png", 2, transparency=1)[0].tolist() == [[200, 0, 0], [255, 255, 255]]
    assert reread(Image.new("RGBA", (1, 1), (0, 255, 0, 51)), "b.png", 1).tolist() == [[[204, 255, 204]]]
    assert reread(Image.new("LA", (1, 1), (0, 51)), "c.png", 1).tolist() == [[[204] * 3]]
    assert reread(Image.new("I;16", (1, 1), 300), "d.png", 1, transparency=300).tolist() == [[[255] * 3]]


@pytest.mark.parametrize("name", ["a.png", "a.webp", "a.tiff"])
@pytest.mark.parametrize(("orientation", "stored"), [(2, np.fliplr), (3, lambda a: a[::-1, ::-1]), (6, np.rot90)])
def test_a_picture_is_turned_upright_and_then_cropped(reread, name, orientation, stored):
    upright = picture(1, 32, 41)
    exif = Image.Exif()
    exif[0x0112] = orientation
    assert np.array_equal(reread(Image.fromarray(stored(upright)), name, exif=exif, lossless=True), upright[:, 4:36])


def test_scaling_sees_nothing_outside_the_square(reread):
    framed = np.zeros((16, 48, 3), dtype=np.uint8)
    framed[:, 16:32] = 200
    assert (reread(Image.fromarray(framed), "a.png", 8) == 200).all()


def test_the_scaled_pixels_that_benchmarks_hash_stay_the_same(reread):
    pattern = (np.arange(64 * 96 * 3) ** 2 % 251).astype(np.uint8).reshape(64, 96, 3)
    assert pixels_hash(reread(Image.fromarray(pattern), "a.png")) == "1a08e763d465450d"


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.webp", "a.tiff", "a.bmp"])
@pytest.mark.parametrize("kept", [0, 0.02, 0.7])
def test_a_file_that_is_cut_short_is_refused(tmp_path, name, kept):
    Image.fromarray(picture(0, 128)).save(tmp_path / name)
    content = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(content[: int(kept * len(content))])
    with pytest.raises(InputError, match=f"{name} is damaged"):
        read_picture(tmp_path / name)


@pytest.mark.parametrize("side", [9_000, 11_000, 100_000])
def test_an_enormous_picture_is_refused_by_its_header(tmp_path, side):
    (tmp_path / "a.png").write_bytes(png(side, side, 8, 2, []))
    with pytest.raises(InputError, match="over 80,000,000 pixels"):
        read_picture(tmp_path / "a.png")


def test_numbers_without_a_range_are_refused(reread):
    with pytest.raises(InputError, match="no fixed range"):
        reread(Image.new("F", (2, 2), 0.5), "a.tiff")
