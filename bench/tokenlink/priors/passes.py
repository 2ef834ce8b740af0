"""The masked model's answers for many packets at once, asked from the host in few operations."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tokenlink.priors.masked import MaskedPrior, Query


class Pass(NamedTuple):
    """A packet's `ids` [T] with the positions `hidden` masked, and the positions to `read`."""

    ids: np.ndarray
    hidden: Sequence[int]
    read: Sequence[int]


def answers(prior: MaskedPrior, passes: Sequence[Pass]) -> Iterator[tuple[slice, Tensor]]:
    """For each batch: which of the places that all `passes` read it holds, and their log-prior [n, V].

    The batches keep the order of `passes`, so those of one length should stand together.
    """
    first = 0
    for batch in _batches(prior, passes):
        inputs = np.stack([one.ids for one in batch])
        for row, one in enumerate(batch):
            inputs[row, one.hidden] = prior.mask_id
        rows = torch.tensor([row for row, one in enumerate(batch) for _ in one.read])
        columns = torch.tensor([position for one in batch for position in one.read])
        query = Query(torch.from_numpy(inputs).to(prior.device, non_blocking=True), rows, columns)
        yield slice(first, first + len(rows)), prior.log_prior(query)
        first += len(rows)


def of_one_length(lengths: Sequence[int], most_tokens: int) -> Iterator[list[int]]:
    """The numbers of packets of one length, the shortest first, as many at a time as `most_tokens` allows."""
    for length in sorted(set(lengths)):
        numbers = [number for number, own in enumerate(lengths) if own == length]
        step = max(1, most_tokens // length)
        for first in range(0, len(numbers), step):
            yield numbers[first : first + step]


def _batches(prior: MaskedPrior, passes: Sequence[Pass]) -> Iterator[list[Pass]]:
    for length, alike in groupby(passes, key=lambda one: len(one.ids)):
        batch: list[Pass] = []
        places = 0
        for one in alike:
            if batch and not prior.holds(len(batch) + 1, length, places + len(one.read)):
                yield batch
                batch = []
                places = 0
            batch.append(one)
            places += len(one.read)
        yield batch
