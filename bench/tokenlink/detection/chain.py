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
        """log p(token i | the evidence on every other token), from the likelihoods, each at most 1.

        Both are [T, V] for one packet, or [T, V, packets] for many.
        """
        likelihood = log_likelihood.clamp_min(-34).exp_()
        context = torch.empty_like(likelihood)
        likelihoods = likelihood.unbind()
        contexts = context.unbind()
        column = (-1, *[1] * (likelihood.ndim - 2))
        base = self._base.view(column)
        backoff = self._backoff.view(column)
        contexts[0].copy_(self._first.view(column))
        for position in range(1, len(context)):
            belief = _normalised(contexts[position - 1] * likelihoods[position - 1])
            torch.add(self._seen_reversed @ belief, (self._backoff @ belief) * base, out=contexts[position])
        future = torch.ones_like(contexts[0])
        for position in range(len(context) - 2, -1, -1):
            belief = _normalised(future * likelihoods[position + 1])
            future = _normalised(self._seen @ belief + backoff * (self._base @ belief))
            contexts[position].mul_(future)
        return context.div_(context.sum(dim=1, keepdim=True)).log_()


def _normalised(weights: Tensor) -> Tensor:
    return (weights / weights.sum(dim=0)).clamp_min_(_FLOOR)


def _tensor(matrix: sparse.csr_array) -> Tensor:
    rows, columns = (torch.from_numpy(index).int() for index in (matrix.indptr, matrix.indices))
    with warnings.catch_warnings(action="ignore"):  # that sparse tensors are in beta
        return torch.sparse_csr_tensor(rows, columns, torch.from_numpy(matrix.data).float(), matrix.shape)
