"""Measured channels, replayed from a file."""

import hashlib
from pathlib import Path

import numpy as np

from tokenlink.channels.antennas import Antennas
from tokenlink.channels.base import Channel, Fades, Grid
from tokenlink_data.errors import InputError
from tokenlink_data.files.lfs import refuse_lfs_pointer

_SHAPES = "[snapshots], [snapshots, fades], [snapshots, rx, tx] or [snapshots, fades, rx, tx]"


class Measured(Channel):
    """Gains from a .npy file, scaled to a mean power of 1. Each packet meets one of its snapshots, drawn at random.

    A snapshot's fades, such as its subcarriers, share the packet's uses evenly and in order. If it has more fades
    than the packet has uses, the first are taken.

    Args:
        path: An array of shape [snapshots], [snapshots, fades], [snapshots, rx, tx] or [snapshots, fades, rx, tx].
    """

    def __init__(self, path: str) -> None:
        gains = _read(Path(path).expanduser())
        self._path = path
        self._digest = hashlib.sha256(repr(gains.shape).encode() + gains.tobytes()).hexdigest()[:16]
        gains /= np.abs(gains).max()  # so that no square overflows or vanishes
        self._gains = gains / np.sqrt(np.mean(np.abs(gains) ** 2))
        self.antennas = (gains.shape[2], gains.shape[3])

    def provenance(self) -> dict[str, str]:
        return {"gains": self._digest}

    def matrices(self, count: int, rx: int, tx: int, rng: np.random.Generator) -> np.ndarray:
        return self._gains[rng.integers(len(self._gains)), :count, :rx, :tx]

    def _grid(self, uses: int, antennas: Antennas) -> Grid:
        rx, tx = self.antennas
        if antennas.rx > rx or antennas.tx > tx:
            raise InputError(f"{self._path} holds the gains of rx={rx} and tx={tx} antennas; ask for no more")
        return Fades(self, np.arange(uses) * min(self._gains.shape[1], uses) // uses, antennas)


def _read(file: Path) -> np.ndarray:
    """[snapshots, fades, rx, tx]."""
    refuse_lfs_pointer(file)
    try:
        with file.open("rb") as stream:
            gains = np.lib.format.read_array(stream, allow_pickle=False)
    except OSError as error:
        raise InputError(f"cannot read the channel {file} ({error.strerror}); check its path") from None
    except ValueError:
        raise InputError(f"{file} is not a whole .npy file of numbers; write it with numpy.save") from None
    if gains.dtype.kind not in "iufc" or not 1 <= gains.ndim <= 4 or not gains.size:
        raise InputError(f"{file} holds {gains.dtype} of shape {list(gains.shape)}; save complex gains as {_SHAPES}")
    if not np.isfinite(gains).all() or not gains.any():
        raise InputError(f"{file} holds gains that are not finite, or only zeros; remove those snapshots")
    antennas = gains.shape[-2:] if gains.ndim > 2 else (1, 1)
    return gains.astype(np.complex128).reshape(len(gains), -1, *antennas)
