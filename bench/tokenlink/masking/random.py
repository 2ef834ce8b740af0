"""Masking without looking at the text."""

import numpy as np
from torch import Tensor

from tokenlink.masking.policy import MaskingPolicy


class RandomMasking(MaskingPolicy):
    """A random order, drawn from the seed and the packet, so that it is the same at every SNR and in every process."""

    poolable = True

    def order(self, ids: Tensor) -> list[int]:
        return np.random.default_rng([self.link.seed, *ids.tolist()]).permutation(len(ids)).tolist()
