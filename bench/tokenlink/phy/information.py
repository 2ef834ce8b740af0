"""How much a QAM symbol says at an SNR, and the one SNR that stands for many."""

import math
from functools import cache

import numpy as np
import torch

from tokenlink.phy.qam import Modem

_SNRS_DB = np.arange(-50, 35.1, 0.25)
_NODES = 48  # of the Gauss-Hermite rule


@cache
def _curve(order: int) -> np.ndarray:
    """The mutual information of a bit and its LLR, as the mean over a symbol's bits, at each of `_SNRS_DB`.

    The two axes are alike and independent, so the bits of the real one suffice.
    """
    modem = Modem(order)
    nodes, weights = np.polynomial.hermite.hermgauss(_NODES)
    on_axis = ~modem.labels[:, 1::2].any(dim=1)
    levels = modem.points[on_axis].real.double()
    labels = modem.labels[on_axis, 0::2]
    spaced = torch.from_numpy(10 ** (_SNRS_DB / 20))[:, None, None] * (levels[:, None] - levels)  # [SNR, sent, rival]
    scores = -(spaced[..., None, :] + torch.from_numpy(nodes)[:, None]).square()  # [SNR, sent, node, rival]
    agrees = (labels[:, None] == labels).double()  # [sent, rival, bit]
    doubt_bits = -(scores.softmax(dim=-1) @ agrees).log2().mean(dim=(1, 3)).numpy() @ weights / math.sqrt(math.pi)
    return np.maximum.accumulate(1 - doubt_bits)


def effective_snr_db(order: int, snr: np.ndarray) -> np.ndarray:
    """The one SNR at which `order`-QAM carries as much information as at the linear SNRs [..., symbols] together.

    An interleaved code does about as well on those as on that one.
    """
    curve = _curve(order)
    information = np.interp(10 * np.log10(np.maximum(snr, 1e-30)), _SNRS_DB, curve).mean(axis=-1)
    rising = np.searchsorted(curve, 1 - 1e-9) + 1
    return np.interp(information, curve[:rising], _SNRS_DB[:rising])
