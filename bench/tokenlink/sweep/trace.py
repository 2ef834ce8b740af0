"""The terms of the stopping rule for one packet, at every step."""

from typing import Any

import torch

from tokenlink.link import Link
from tokenlink.masking.entropy import SequentialMasking
from tokenlink.masking.stopping import ChannelRule, log_mask_and_send, running_mean
from tokenlink_data.packets import Packet


def stopping_trace(link: Link, packet: Packet, instant_snr_db: float) -> dict[str, Any]:
    """Natural logarithms of mask(n) and send(n), their running means, and where each rule stops."""
    policy, length, snr = SequentialMasking(), len(packet.ids), 10 ** (instant_snr_db / 10)
    policy.prepare(link)
    (ranking,) = policy.rank([(torch.tensor(packet.ids, device=link.device), lambda r: len(r.positions) >= length - 1)])
    mask, send = log_mask_and_send(
        torch.tensor(ranking.log_q[: length - 1], dtype=torch.float64), length, snr, link.code
    )
    return {
        "packet": packet.index,
        "instant_snr_db": instant_snr_db,
        "qam": link.code.modem.order,
        "log_mask": mask.tolist(),
        "log_send": send.tolist(),
        "mean_log_mask": running_mean(mask).tolist(),
        "mean_log_send": running_mean(send).tolist(),
        "instantaneous_stop": ChannelRule(link.code, average=False).count(ranking, length, snr),
        "average_stop": ChannelRule(link.code, average=True).count(ranking, length, snr),
    }
