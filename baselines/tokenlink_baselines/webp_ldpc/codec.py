"""The best WebP picture in so many bytes, without the parts of its file that both ends know."""

import io
import struct
from bisect import bisect_right
from functools import cache

import numpy as np
from PIL import Image

FEWEST_BYTES = 32  # in fewer, even the smallest scale holds little but one colour

# A picture is coded at 1 to 16 sixteenths of its size. At 256 pixels each of those fills WebP's blocks of 16.
_SCALES = 16
_QUALITIES = range(101)
_SLOWEST_METHOD = 6
_PATIENCE = 2  # the search ends after so many scales in a row that are no better
_FILTER = Image.Resampling.LANCZOS

# A lossy file is a header of 20 bytes, then a VP8 frame: its tag, a start code, its size and its data.
_TAG = slice(20, 23)
_DATA = slice(30, None)
_START_CODE = b"\x9d\x01\x2a"


def best_message(image: Image.Image, most_bytes: int) -> bytes:
    """The scale and the quality that fit, and give the least squared error. Empty if none fits.

    A message is the scale in one byte, the frame's tag, and its data.
    """
    wanted = np.asarray(image, dtype=np.float32)
    best = b""
    least_error = np.inf
    best_scale = 1
    for scale in range(1, _SCALES + 1):
        message = _best_at(image, scale, most_bytes)
        if not message or scale > best_scale + _PATIENCE:
            break
        error = np.square(np.asarray(decode(message, image.size)) - wanted).mean()
        if error < least_error:
            best, least_error, best_scale = message, error, scale
    return best


def _best_at(image: Image.Image, scale: int, most_bytes: int) -> bytes:
    """The highest quality that fits, by bisection."""
    small = image.resize(_scaled(image.size, scale), _FILTER)

    @cache
    def message(quality: int) -> bytes:
        file = io.BytesIO()
        small.save(file, "WEBP", quality=quality, method=_SLOWEST_METHOD)
        content = file.getvalue()
        # The receiver fills a message up with zeros.
        return bytes([scale]) + content[_TAG] + content[_DATA].rstrip(b"\0")

    fitting = bisect_right(_QUALITIES, most_bytes, key=lambda quality: len(message(quality)))
    return message(fitting - 1) if fitting else b""


def decode(message: bytes, size: tuple[int, int]) -> Image.Image | None:
    """The picture, scaled back to `size`. None if the message holds none. Zeros after its end do no harm."""
    scale, tag, data = message[0], message[1:4], message[4:]
    if not 1 <= scale <= _SCALES:
        return None
    frame = tag + _START_CODE + struct.pack("<HH", *_scaled(size, scale)) + data
    frame += bytes(len(frame))  # for the zeros that were left out, and to an even length, as RIFF wants
    chunk = b"VP8 " + struct.pack("<I", len(frame)) + frame
    file = b"RIFF" + struct.pack("<I", 4 + len(chunk)) + b"WEBP" + chunk
    try:
        return Image.open(io.BytesIO(file), formats=["WEBP"]).convert("RGB").resize(size, _FILTER)
    except OSError:
        return None


def _scaled(size: tuple[int, int], scale: int) -> tuple[int, int]:
    width, height = (max(1, round(side * scale / _SCALES)) for side in size)
    return width, height
