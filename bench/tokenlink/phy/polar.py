"""A polar code with a CRC, and its list decoder (Tal and Vardy, "List decoding of polar codes", 2015).

The encoder and the CRC are Sionna's. Its list decoder copies every path's whole state at each information bit, which is
too slow for the long lists that bring these codes close to the limit for their length.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from tokenlink.phy.bits import scrambler
from tokenlink.phy.library import sionna_phy

CRC_BITS = 11
# 32 paths need 0.2 to 0.5 dB more. With 256, a wrong path passes the CRC in about one failed block in eight.
_LIST_SIZE = 256
_ALMOST_ONE = np.float32(1 - 2**-23)  # keeps the inverse of tanh finite


class PolarCode:
    """`k` message bits and their CRC in `n` scrambled coded bits. `n` is a power of two."""

    def __init__(self, k: int, n: int) -> None:
        self.k = k
        self.n = n
        self._is_free = _most_reliable(k + CRC_BITS, n)

    def encode(self, bits: Tensor) -> Tensor:
        """[..., k] booleans to [..., n]."""
        device = str(bits.device)
        encoder = sionna_phy().fec.polar.PolarEncoder(np.flatnonzero(~self._is_free), self.n, device=device)
        return encoder(_crc_encoder(self.k, device)(bits.float())).bool() ^ scrambler(self.n, bits.device)

    def decode(self, llr: Tensor) -> list[int] | None:
        """[n] values of log p(1)/p(0) to the likeliest listed message whose CRC holds, if any does."""
        for_zero = torch.where(scrambler(self.n, llr.device), llr, -llr).float().cpu().numpy()
        paths = _listed(for_zero[None], self._is_free, np.zeros(1, dtype=np.float32))
        blocks = torch.from_numpy(paths.free_bits[paths.cost.argsort(kind="stable")]).float()
        holds = (_crc_encoder(self.k, "cpu")(blocks[:, : self.k]) == blocks).all(dim=1)
        return blocks[holds][0, : self.k].long().tolist() if holds.any() else None


@lru_cache(maxsize=32)
def _crc_encoder(k: int, device: str) -> Any:
    return sionna_phy().fec.crc.CRCEncoder(f"CRC{CRC_BITS}", k=k, device=device)


def _most_reliable(count: int, n: int) -> np.ndarray:
    """[n] booleans, true at the `count` inputs of the greatest polarisation weight. 5G's own order ends at 1,024."""
    places = np.arange(n.bit_length())
    weights = (np.arange(n)[:, None] >> places & 1) @ 2 ** (places / 4)
    return weights >= np.sort(weights)[-count]


class _Paths(NamedTuple):
    """A row for each survivor: its `codeword`, its `free_bits`, the path that was its `parent`, and −log p(path)."""

    codeword: np.ndarray
    free_bits: np.ndarray
    parent: np.ndarray
    cost: np.ndarray


def _listed(llr: np.ndarray, is_free: np.ndarray, cost: np.ndarray) -> _Paths:
    """Extend paths of this `cost` through the code whose inputs are 0 unless `is_free`.

    `llr` [paths, n] is log p(0)/p(1). A codeword is (u ⊕ v, v), for codewords u and v of half the length.
    """
    if not is_free[:-1].any():
        return _repeated(llr, bool(is_free[-1]), cost)
    half = len(is_free) // 2
    soft = np.tanh(llr / 2)
    u = _listed(2 * np.arctanh(soft[:, :half] * soft[:, half:] * _ALMOST_ONE), is_free[:half], cost)
    llr = llr[u.parent]
    v = _listed(llr[:, half:] + llr[:, :half] * (1 - 2 * u.codeword), is_free[half:], u.cost)
    return _Paths(
        np.hstack([u.codeword[v.parent] ^ v.codeword, v.codeword]),
        np.hstack([u.free_bits[v.parent], v.free_bits]),
        u.parent[v.parent],
        v.cost,
    )


def _repeated(llr: np.ndarray, is_free: bool, cost: np.ndarray) -> _Paths:
    """The end of the recursion: a codeword of zeros or, if its last input `is_free`, of ones."""
    cost = cost + (np.maximum(-llr, 0) + np.log1p(np.exp(-np.abs(llr)))).sum(axis=1)
    if is_free:
        cost = np.concatenate([cost, cost + llr.sum(axis=1)])
    kept = cost.argsort()[:_LIST_SIZE]
    bit = (kept[:, None] >= len(llr)).astype(np.int8)
    return _Paths(bit.repeat(llr.shape[1], axis=1), bit[:, : int(is_free)], kept % len(llr), cost[kept])
