"""A picture file to the square of pixels that is sent."""

import hashlib
import io
import warnings
from pathlib import PurePosixPath

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps, UnidentifiedImageError

from tokenlink_data.errors import InputError, legible
from tokenlink_data.files.listing import File

#: RGB, of shape [size, size, 3].
Pixels = NDArray[np.uint8]

MOST_PIXELS = 80_000_000  # about 1 GB while it is read, and below the size at which Pillow warns
MOST_BYTES = 500_000_000  # those pixels in 16 bits, without compression

# Only these decoders of Pillow's ever see a file, whatever its name.
_FORMATS = ("PNG", "JPEG", "WEBP", "TIFF", "BMP", "PPM")
SUFFIXES = frozenset(".png .jpg .jpeg .jpe .jfif .webp .tif .tiff .bmp .ppm .pgm .pnm".split())  # noqa: SIM905
FORMAT_NAMES = "PNG, JPEG, WebP, TIFF, BMP or PPM"


def is_picture_name(name: PurePosixPath) -> bool:
    """Whether a file of this name is read from a folder of pictures."""
    return name.suffix.lower() in SUFFIXES


def pixels_hash(pixels: Pixels) -> str:
    """A short hash of the pixels. Stored benchmarks hold it, so it must never change."""
    return hashlib.sha256(pixels.tobytes()).hexdigest()[:16]


def central_square(image: Image.Image, size: int) -> Pixels:
    """The largest square in the middle of an RGB image, scaled to `size`."""
    side = min(image.size)
    left = (image.width - side) // 2
    top = (image.height - side) // 2
    square = image.crop((left, top, left + side, top + side))
    return np.array(square.resize((size, size), Image.Resampling.LANCZOS))


def decode(file: File) -> Image.Image:
    """The whole picture, upright and in RGB. Of an animation it is the first frame."""
    with file.open() as stream:
        content = stream.read(MOST_BYTES + 1)
    if len(content) > MOST_BYTES:
        raise InputError(f"{file} has over {MOST_BYTES:,} bytes, which is more than a picture may; scale it down")
    enormous = InputError(f"{file} has over {MOST_PIXELS:,} pixels, which is more than a picture may; scale it down")
    try:
        with warnings.catch_warnings(action="ignore"):  # of odd EXIF data, and of sizes that are refused here
            image = Image.open(io.BytesIO(content), formats=_FORMATS)
            if image.width * image.height > MOST_PIXELS:
                raise enormous
            if image.mode == "F" or (image.mode == "I" and image.format == "TIFF"):
                raise InputError(f"{file} holds numbers of no fixed range; save it with 8 or 16 bits, unsigned")
            ImageOps.exif_transpose(image, in_place=True)
            return _in_rgb(image)
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise enormous from None
    except UnidentifiedImageError:
        raise InputError(f"{file} is damaged, or is no picture; save it as {FORMAT_NAMES}") from None
    except Exception as error:  # Pillow's decoders raise many kinds
        cause = legible(str(error))
        raise InputError(f"{file} is damaged or cut short ({cause}); copy or download it again") from None


def _in_rgb(image: Image.Image) -> Image.Image:
    if image.mode.startswith("I"):
        # Pillow's own conversion clips grey of 16 bits at 255. Colour of 16 bits it cuts to the high byte, as here.
        levels = np.asarray(image)
        is_clear = levels == image.info.get("transparency", -1)
        image = Image.fromarray(np.where(is_clear, 255, levels >> 8).astype(np.uint8))
    if image.has_transparency_data:
        image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
    return image.convert("RGB")
