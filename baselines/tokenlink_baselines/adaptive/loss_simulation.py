"""Count the blocks that `adaptive` loses: `python -m tokenlink_baselines.adaptive.loss_simulation CHANNEL …`."""

import argparse
from dataclasses import dataclass

import numpy as np
import torch

from tokenlink import Observation
from tokenlink.toolkit import Passage, PolarBlock, open_channel
from tokenlink_baselines.adaptive.loading import make_plan

_BITS_A_TOKEN = 15  # BERT's
_USES_A_TOKEN = 8  # on 4-QAM
_FEWEST_BITS = PolarBlock.FEWEST_BITS  # of a message, as in the smallest LDPC block


@dataclass(frozen=True)
class Losses:
    """Of the packets, those `too_deep` in a fade for more than the smallest block; of the others, those `lost`.

    `mean_bits` is the mean size of a message, without its CRC.
    """

    lost: int
    too_deep: int
    mean_bits: float


def count_losses(
    channel: str, snr_db: float, packets: int, length: int = 128, seed: int = 0, polar: bool = False
) -> Losses:
    """The messages are random bits, since the plan does not depend on the text. One wrong bit is a loss."""
    model = open_channel(channel)
    uses = length * _USES_A_TOKEN
    device = torch.device("cpu")
    lost, sizes = 0, []
    for packet in range(packets):
        passage = Passage(model, seed, packet, uses, snr_db)
        plan = make_plan(passage.transmitter_state(device), length, uses, length * _BITS_A_TOKEN, polar)
        sizes.append(plan.block.message_bits)
        if plan.block.message_bits > _FEWEST_BITS:
            bits = np.random.default_rng(packet).integers(2, size=plan.block.message_bits).tolist()
            y, state = passage.receive(plan.modulate(bits, device))
            lost += plan.trusted_bits(Observation(y, state, length, torch.zeros(0, dtype=torch.bool))) != bits
    return Losses(lost, sizes.count(_FEWEST_BITS), float(np.mean(sizes)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("channels", nargs="+")
    parser.add_argument("--snr", nargs="+", type=float, default=[0.0, 5.0])
    parser.add_argument("--packets", type=int, default=100)
    parser.add_argument("--polar", action="store_true", help="as with channel_code=polar")
    arguments = parser.parse_args()
    for channel in arguments.channels:
        for snr_db in arguments.snr:
            losses = count_losses(channel, snr_db, arguments.packets, polar=arguments.polar)
            print(f"{channel} at {snr_db:g} dB: {losses}", flush=True)


if __name__ == "__main__":
    main()
