"""Which tokens `masked-ldpc` leaves out first: those whose guess would look most like them."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from tokenlink import Link

_SPACING = 3  # rows and columns between the tokens that one pass scores, which is beyond the shipped prior's reach
_ROUNDS = 32  # a round masks at most this part of the packet, and then all scores are renewed
_POOL = 3  # it chooses among this many candidates for each token that it may mask


def closest_first(link: Link, ids: Sequence[int], count: int) -> tuple[list[int], int]:
    """`count` positions of `ids`, and the model passes that finding them took.

    It is greedy on the expected squared distance between the embeddings of the true token and of one from the prior.
    On validation pictures that gave a better PSNR and SIM than the prior's entropy, or the distance of its best guess.
    """
    width = link.modality.row_length(len(ids)) or len(ids)
    most = math.ceil(len(ids) / _ROUNDS)
    tokens = torch.tensor(ids, device=link.device)
    masked: list[int] = []
    passes = 0
    while len(masked) < count:
        lattices = _lattices(sorted(set(range(len(ids))) - set(masked)), width)
        ranked = _by_expected_distance(link, tokens, masked, lattices)
        masked += _apart(ranked[: _POOL * most], width)[:most]
        passes += len(lattices)
    return masked[:count], passes


def _lattices(positions: list[int], width: int) -> list[list[int]]:
    groups: dict[tuple[int, int], list[int]] = {}
    for position in positions:
        row, column = divmod(position, width)
        groups.setdefault((row % _SPACING, column % _SPACING), []).append(position)
    return list(groups.values())


def _by_expected_distance(link: Link, ids: Tensor, masked: list[int], lattices: list[list[int]]) -> list[int]:
    prior = link.models.masked
    context = ids.clone()
    context[masked] = prior.mask_id
    query = prior.leave_out(context, lattices)
    probs = prior.log_prior(query).exp()
    table = prior.embeddings[: link.vocabulary.size].float()
    true = table[ids[query.columns]]
    distance = probs @ table.square().sum(dim=1) - 2 * (probs @ table * true).sum(dim=1) + true.square().sum(dim=1)
    return query.columns[torch.argsort(distance, stable=True).cpu()].tolist()


def _apart(positions: list[int], width: int) -> list[int]:
    """The earliest that do not touch, since each one's score counts on its neighbours."""
    chosen: list[int] = []
    for position in positions:
        row, column = divmod(position, width)
        if all(max(abs(row - other // width), abs(column - other % width)) > 1 for other in chosen):
            chosen.append(position)
    return chosen
