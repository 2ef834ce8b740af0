"""Token ids in NumPy files."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tokenlink_data.errors import InputError, legible
from tokenlink_data.files.lfs import refuse_lfs_pointer


def read_array(file: Path) -> NDArray[Any]:
    """The array in a `.npy` file, mapped and not read. Nothing is unpickled."""
    refuse_lfs_pointer(file)
    try:
        return np.lib.format.open_memmap(file, mode="r")
    except OSError as error:
        raise InputError(f"cannot read {legible(str(file))} ({error.strerror}); check --path") from None
    except Exception:  # a damaged header is parsed as Python, and can raise nearly anything
        raise InputError(
            f"{legible(str(file))} is not a whole .npy file of numbers; save an array of ids with numpy.save"
        ) from None


def checked_ids(array: NDArray[Any], vocab_size: int, name: str) -> NDArray[Any]:
    """`array`, if it holds ids of a vocabulary of `vocab_size`. A refusal calls it `name`."""
    if not array.size:
        raise InputError(f"{name} holds no ids")
    if array.dtype.kind not in "iu":
        raise InputError(f"{name} holds {array.dtype.name}, and ids are whole numbers; convert it to int64")
    least, most = int(array.min()), int(array.max())
    if least < 0:
        raise InputError(f"{name} holds {least}, and ids start at 0; remove any padding")
    if most >= vocab_size:
        raise InputError(f"{name} holds the id {most}, which needs a vocabulary of {most + 1}, not {vocab_size}")
    return array
