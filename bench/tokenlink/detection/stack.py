"""The evidence on many packets as that on one long one, so that one operation serves them all."""

from collections.abc import Sequence

import torch
from torch import Tensor

from tokenlink.phy.tokens import Evidence


def can_stack(packets: Sequence[Evidence]) -> bool:
    """Whether there are any, all of them plain Evidence of one code."""
    return len({id(evidence.code) for evidence in packets}) == 1 and set(map(type, packets)) == {Evidence}


def stacked(packets: Sequence[Evidence]) -> Evidence:
    """Packet after packet, each scaled to a noise variance of 1, which leaves its likelihoods as they are."""
    y = torch.cat([evidence.y for evidence in packets])
    gain = torch.cat([evidence.gain for evidence in packets])
    masked = torch.cat([evidence.masked for evidence in packets])
    scales = torch.tensor([evidence.noise_var**-0.5 for evidence in packets])
    lengths = torch.tensor([len(evidence) for evidence in packets])
    scale = scales.repeat_interleave(lengths)[:, None].to(y.device)
    return Evidence(y * scale, gain * scale, 1.0, masked, packets[0].code)


def in_parts(evidence: Evidence, rows: int) -> list[Evidence]:
    """`rows` positions at a time."""
    parts = zip(evidence.y.split(rows), evidence.gain.split(rows), evidence.masked.split(rows), strict=True)
    return [Evidence(y, gain, evidence.noise_var, masked, evidence.code) for y, gain, masked in parts]


def most_likely_of(packets: Sequence[Evidence], rows: int) -> list[Tensor]:
    """Each packet's `most_likely`, decided `rows` positions at a time."""
    if not can_stack(packets):
        return [evidence.most_likely() for evidence in packets]
    ids = torch.cat([part.most_likely() for part in in_parts(stacked(packets), rows)])
    return list(ids.split([len(evidence) for evidence in packets]))
