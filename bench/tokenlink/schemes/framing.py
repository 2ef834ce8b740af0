"""How the tokens that are sent sit in a packet's channel uses, and how the receiver learns which they are."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from tokenlink.channels.state import ChannelState
from tokenlink.link.link import Link
from tokenlink.link.signals import Observation
from tokenlink.phy.host import as_lists
from tokenlink.phy.power import PowerShare
from tokenlink.phy.tokens import Evidence


def mask_of(ids: Tensor, left_out: Sequence[int]) -> Tensor:
    """Booleans like `ids` [T], set at the positions `left_out`."""
    masked = np.zeros(len(ids), dtype=bool)
    masked[list(left_out)] = True
    return torch.from_numpy(masked).to(ids.device)


def mean_snr(channel: ChannelState, count: int) -> float:
    """The linear SNR that a packet's first `count` symbols meet on average, at unit energy."""
    return ChannelState(channel.for_symbols(count).gain[:count], channel.noise_var).snr


class InPlace:
    """The paper's frame. Token i has symbols i·K to (i+1)·K, and the sent ones share the whole energy.

    With `tells_mask`, the receiver learns the masked positions for free, as T bits of side information.
    """

    def __init__(self, link: Link, tells_mask: bool) -> None:
        link.require_symbols(link.code.symbols_per_token, "a scheme that sends plain tokens")
        self.link = link
        self.code = link.code
        self._tells_mask = tells_mask

    def allowed(self, count: int, length: int, channel: ChannelState | None) -> int:
        """How many tokens to mask where the stopping rule asks for `count`."""
        return count

    def token_snr(self, length: int, channel: ChannelState) -> float:
        """The SNR that the stopping rule should reckon with: its mean over the symbols of an unmasked packet."""
        count = length * self.code.symbols_per_token
        return mean_snr(channel, count) * (self.link.channel_uses(length) / count)

    def share(self, budget: float, sent: int) -> PowerShare:
        return PowerShare(budget, sent * self.code.symbols_per_token, trimmed=self.code.modem.order > 4)

    def pack(self, ids: Tensor, left_out: Sequence[int], channel: ChannelState | None) -> tuple[Tensor, Tensor]:
        """The symbols and side bits for `ids` [T] without the positions `left_out`."""
        masked = mask_of(ids, left_out)
        share = self.share(self.link.channel_uses(len(ids)), len(ids) - len(left_out))
        symbols, trim = share.scale((self.code.modulate(ids) * ~masked[:, None]).flatten())
        return symbols, torch.cat([masked, trim]) if self._tells_mask else trim

    def unpack(self, observations: Sequence[Observation]) -> list[Evidence]:
        if not self._tells_mask:
            return [self._unpack(observation, 0) for observation in observations]
        sides = as_lists([observation.side for observation in observations])
        return [self._unpack(seen, sum(side[: seen.length])) for seen, side in zip(observations, sides, strict=True)]

    def _unpack(self, observation: Observation, told: int) -> Evidence:
        """`told` counts the positions that the side bits mask."""
        length = observation.length
        side = observation.side
        width = self.code.symbols_per_token
        masked = side[:length] if self._tells_mask else torch.zeros(length, dtype=torch.bool, device=side.device)
        amplitude = self.share(self.link.channel_uses(length), length - told).amplitude(side)
        y, gain = observation.scaled((amplitude * ~masked).repeat_interleave(width), length * width)
        return Evidence(y.view(length, -1), gain.view(length, -1), observation.channel.noise_var, masked, self.code)
