"""Made-up pictures, so that no test needs a photograph."""

import numpy as np
from PIL import Image


def picture(seed, height=32, width=None):
    """Smooth blobs of colour with a little grain: uint8 of shape [height, width, 3]."""
    random = np.random.RandomState(seed)
    blobs = Image.fromarray(random.randint(256, size=(4, 4, 3), dtype=np.uint8))
    smooth = np.asarray(blobs.resize((width or height, height), Image.Resampling.BICUBIC))
    return np.clip(smooth + random.randint(-4, 5, size=smooth.shape), 0, 255).astype(np.uint8)


def write_pictures(folder, seeds, size=32, suffix=".png", **options):
    folder.mkdir(parents=True, exist_ok=True)
    for seed in seeds:
        Image.fromarray(picture(seed, size)).save(folder / f"picture-{seed}{suffix}", **options)
    return folder
