"""Counts of token pairs as a masked prior, for tokens that come without a network."""

import numpy as np
import torch
from torch import Tensor, nn

from tokenlink.priors.bigram import Bigram


class NeighbourCounts(nn.Module):
    """p(v | left, right) ∝ p(v | left) · p(right | v), under a bigram model.

    A neighbour that is masked or missing says nothing: p(v | left) is then v's frequency, and p(right | v) is constant.
    """

    reach = 1

    def __init__(self, bigram: Bigram) -> None:
        super().__init__()
        self._bigram = bigram
        self._seen_before = bigram.seen.T.tocsr()

    def forward(self, ids: Tensor, rows: Tensor, columns: Tensor) -> Tensor:
        bigram = self._bigram
        mask_id = len(bigram.base)
        padded = nn.functional.pad(ids, (1, 1), value=mask_id)
        left, right = torch.stack([padded[rows, columns], padded[rows, columns + 2]]).cpu().numpy()
        probs = np.tile(bigram.frequency, (len(left), 1))
        known = left != mask_id
        probs[known] = bigram.seen[left[known]].toarray() + np.outer(bigram.backoff[left[known]], bigram.base)
        known = right != mask_id
        probs[known] *= self._seen_before[right[known]].toarray() + np.outer(bigram.base[right[known]], bigram.backoff)
        return torch.from_numpy(probs).float().log().to(ids.device)
