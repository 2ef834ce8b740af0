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
        self._seen_after = bigram.seen.astype(np.float32)
        self._seen_before = self._seen_after.T.tocsr()
        self._backoff = bigram.backoff.astype(np.float32)
        self._base = bigram.base.astype(np.float32)
        self._frequency = bigram.frequency.astype(np.float32)

    def forward(self, ids: Tensor, rows: Tensor, columns: Tensor) -> Tensor:
        mask_id = len(self._base)
        padded = nn.functional.pad(ids, (1, 1), value=mask_id)
        left, right = torch.stack([padded[rows, columns], padded[rows, columns + 2]]).cpu().numpy()
        probs = np.tile(self._frequency, (len(left), 1))
        known = left != mask_id
        probs[known] = self._seen_after[left[known]].toarray() + np.outer(self._backoff[left[known]], self._base)
        known = right != mask_id
        probs[known] *= self._seen_before[right[known]].toarray() + np.outer(self._base[right[known]], self._backoff)
        return torch.from_numpy(probs).to(ids.device).log_()
