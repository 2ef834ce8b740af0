"""Exact posteriors under a bigram prior: the forward-backward algorithm."""

import warnings

import torch
from scipy import sparse
from torch import Tensor

from tokenlink.priors.bigram import Bigram

_FLOOR = 1e-15  # two such factors and a probability still multiply to a normal fp32 number, and denormals are slow


class BigramChain:
    def __init__(self, bigram: Bigram, first: Tensor) -> None:
        """`first` [V] is the law of a packet's first token."""
        self._first = first
        self._backoff, self._base = (torch.from_numpy(values).to(first) for values in (bigram.backoff, bigram.base))
        self._seen, self._seen_reversed = (
            _tensor(matrix).to(first.device) for matrix in (bigram.seen, bigram.seen.T.tocsr())
        )

    def log_context(self, log_likelihood: Tensor) -> Tensor:
        """log p(token i | the evidence on every other token), [T, V], from the likelihoods [T, V], each at most 1."""
        likelihood = log_likelihood.clamp_min(-34).exp()
        context = torch.empty_like(likelihood)
        context[0] = self._first
        for position in range(1, len(context)):
            belief = _normalised(context[position - 1] * likelihood[position - 1])
            context[position] = self._seen_reversed @ belief + (self._backoff @ belief) * self._base
        future = torch.ones_like(self._first)
        for position in range(len(context) - 2, -1, -1):
            belief = _normalised(future * likelihood[position + 1])
            future = _normalised(self._seen @ belief + self._backoff * (self._base @ belief))
            context[position] *= future
        return context.div_(context.sum(dim=-1, keepdim=True)).log_()


def _normalised(weights: Tensor) -> Tensor:
    return (weights / weights.sum()).clamp_min_(_FLOOR)


def _tensor(matrix: sparse.csr_array) -> Tensor:
    rows, columns = (torch.from_numpy(index).int() for index in (matrix.indptr, matrix.indices))
    with warnings.catch_warnings(action="ignore"):  # that sparse tensors are in beta
        return torch.sparse_csr_tensor(rows, columns, torch.from_numpy(matrix.data).float(), matrix.shape)
