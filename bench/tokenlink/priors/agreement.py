"""Catching an encoder and a decoder that get different probabilities."""

import zlib
from itertools import islice

import numpy as np

from tokenlink_data.errors import InputError

_REMEMBERED = 2**18  # contexts, at about 100 bytes each


class Agreement:
    """A checksum of the probabilities that followed each context, at either end.

    After one wrong probability an arithmetic decoder writes text that was never sent, though the CRC held. Up to that
    point it has read the encoder's context, so the first difference always shows here. This can only stop a scheme:
    nothing that one end has noted is ever given to the other.
    """

    def __init__(self) -> None:
        self._checksums: dict[int, int] = {}

    def check(self, context: int, probs: np.ndarray) -> None:
        """`context` is a hash of all the tokens that came before."""
        checksum = zlib.crc32(probs.data)
        if self._checksums.setdefault(context, checksum) != checksum:
            raise InputError(
                "the causal model gave the two ends different probabilities for the same text; "
                "use gpt2, whose arithmetic is exact, or another device"
            )

    def forget_oldest(self) -> None:
        """For after a batch has been decoded, so that none of its contexts is forgotten before that."""
        for context in list(islice(self._checksums, max(0, len(self._checksums) - _REMEMBERED))):
            del self._checksums[context]
