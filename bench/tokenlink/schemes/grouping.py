"""Which tokens share a frame, and so are lost together."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

import numpy as np
import torch
from torch import Tensor

from tokenlink.link.link import Link
from tokenlink.phy.bits import from_bits, to_bits
from tokenlink_data.errors import InputError

Frames = Literal["in-order", "interleaved", "semantic"]

_INDEX_BITS = 6  # for 64 patterns. With the mask and a power level, that is within the allowance of side bits


def dealt(frame_of_slot: np.ndarray) -> np.ndarray:
    """The position of the token in each slot, if every frame's tokens lie evenly over the packet.

    Frame n begins at point n of the van der Corput sequence, so that frames in one burst hold no neighbours either.
    """
    along = np.empty(len(frame_of_slot))
    for number, frame in enumerate(np.unique(frame_of_slot)):
        (slots,) = np.nonzero(frame_of_slot == frame)
        offset = int(f"{number:032b}"[::-1], 2) / 2**32
        along[slots] = (np.arange(len(slots)) + offset) / len(slots)
    return along.argsort(kind="stable").argsort()


@lru_cache(maxsize=64)
def patterns(frame_of_slot: tuple[int, ...]) -> np.ndarray:
    """[patterns, T]: first `dealt`, and then variants of it, each shuffled within runs of one token a frame."""
    first = dealt(np.array(frame_of_slot))
    run = np.arange(len(first)) // len(set(frame_of_slot))
    keys = np.random.PCG64(0).random_raw((2**_INDEX_BITS - 1, len(first)))  # the same in every release of NumPy
    return np.stack([first, *(np.lexsort((own, run))[first] for own in keys)])


def residual_similarity(meanings: Tensor, frame_of_token: Tensor) -> float:
    """The mean cosine between the sum of `meanings` [T, d] and what is left of it when one frame is lost."""
    frames, number = frame_of_token.unique(return_inverse=True)
    held = meanings.new_zeros(len(frames), meanings.shape[1]).index_add_(0, number, meanings)
    whole = meanings.sum(dim=0, keepdim=True)
    return float(torch.cosine_similarity(whole - held, whole).mean())


def frames_of(symbols: np.ndarray, link: Link, length: int) -> tuple[int, ...]:
    """The frame of each of these symbols of a packet of `length` tokens. All streams of a use are in one frame."""
    return tuple((symbols % link.channel_uses(length) // link.channel.loss.frame).tolist())


class InOrder:
    """Each token keeps its place. An *order* gives the position of the token in each slot."""

    most_side_bits = 0

    def __init__(self, link: Link) -> None:
        self.link = link

    def _order(self, frame_of_slot: tuple[int, ...], index: int) -> np.ndarray:
        return np.arange(len(frame_of_slot))

    def _best(self, frame_of_slot: tuple[int, ...], ids: Tensor, left_out: Sequence[int]) -> int:
        return 0

    def _side_bits(self, frame_of_slot: tuple[int, ...]) -> int:
        return self.most_side_bits if len(set(frame_of_slot)) > 1 else 0

    def choose(self, frame_of_slot: tuple[int, ...], ids: Tensor, left_out: Sequence[int]) -> tuple[np.ndarray, Tensor]:
        """The order for `ids` [T], and the side bits that name it."""
        bits = self._side_bits(frame_of_slot)
        index = self._best(frame_of_slot, ids, left_out) if bits else 0
        return self._order(frame_of_slot, index), to_bits(torch.tensor(index, device=ids.device), bits)

    def read(self, frame_of_slot: tuple[int, ...], side: Tensor) -> tuple[np.ndarray, Tensor]:
        """The order that the start of `side` names, and the rest of `side`."""
        bits = self._side_bits(frame_of_slot)
        return self._order(frame_of_slot, int(from_bits(side[:bits])) if bits else 0), side[bits:]


class Interleaved(InOrder):
    """Tokens are dealt out over the frames, so that a lost token keeps its neighbours."""

    def _order(self, frame_of_slot: tuple[int, ...], index: int) -> np.ndarray:
        return patterns(frame_of_slot)[index]


class Semantic(Interleaved):
    """Takes the pattern under which a lost frame changes the packet's meaning least: SemPA's residual score.

    A token's meaning is its input embedding in the masked model, less the mean token's, times its surprisal by the
    counts. No embedder of SIM has a say.
    """

    needs = ("masked model", "token counts")
    most_side_bits = _INDEX_BITS

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        if (embeddings := link.models.masked.embeddings) is None:
            raise InputError("frames=semantic needs a prior with embeddings; use frames=interleaved")
        self._embeddings = embeddings.detach()[: self.link.vocabulary.size]
        self._log_probs = self.link.models.unigram.log_probs
        self._mean = self._log_probs.exp() @ self._embeddings.float()

    def _best(self, frame_of_slot: tuple[int, ...], ids: Tensor, left_out: Sequence[int]) -> int:
        meanings = ((self._embeddings[ids] - self._mean) * -self._log_probs[ids, None]).cpu().double()
        meanings[list(left_out)] = 0
        frames = torch.tensor(frame_of_slot)
        scores = [residual_similarity(meanings, frames[order.argsort()]) for order in patterns(frame_of_slot)]
        return int(np.argmax(np.round(scores, 12)))  # patterns that group alike differ by rounding alone


GROUPINGS: dict[Frames, type[InOrder]] = {"in-order": InOrder, "interleaved": Interleaved, "semantic": Semantic}
