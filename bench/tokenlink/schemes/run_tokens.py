"""A packet in the run's own tokens, as the paper sends it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch

from tokenlink.channels.state import ChannelState
from tokenlink.link.signals import Observation, Reception, Transmission
from tokenlink.masking.stopping import Case
from tokenlink.phy.tokens import Evidence
from tokenlink.schemes.framing import InPlace
from tokenlink.schemes.grouping import GROUPINGS, Frames, frames_of
from tokenlink_data.packets import Packet


class RunTokens:
    """Packs tokens as the `frame` does, in the order that `frames` names. Its methods are those of `OwnTokens`."""

    def __init__(self, frame: InPlace, frames: Frames) -> None:
        self.link = frame.link
        self._frame = frame
        self._grouping = None if frames == "in-order" else GROUPINGS[frames](self.link)

    def packet(self, packet: Packet) -> Packet:
        return packet

    def case(self, packet: Packet, channel: ChannelState | None) -> Case:
        length = len(packet.ids)
        return Case(length, self._frame.token_snr(length, channel) if channel else None)

    def allowed(self, count: int, packet: Packet, channel: ChannelState | None) -> int:
        return self._frame.allowed(count, len(packet.ids), channel)

    def _frame_of_slot(self, length: int) -> tuple[int, ...]:
        return frames_of(np.arange(length) * self.link.code.symbols_per_token, self.link, length)

    def transmit(self, packet: Packet, left_out: Sequence[int], channel: ChannelState | None) -> Transmission:
        """The index of a grouping's pattern goes before the other side bits."""
        ids = torch.tensor(packet.ids, device=self.link.device)
        if self._grouping is None:
            return Transmission(*self._frame.pack(ids, left_out, channel), left_out)
        order, pattern = self._grouping.choose(self._frame_of_slot(len(ids)), ids, left_out)
        silent = order.argsort()[list(left_out)].tolist()
        symbols, side = self._frame.pack(ids[torch.from_numpy(order).to(ids.device)], silent, channel)
        return Transmission(symbols, torch.cat([pattern, side]), left_out)

    def evidence(self, observations: Sequence[Observation]) -> list[Evidence]:
        if self._grouping is None:
            return self._frame.unpack(observations)
        read = [self._grouping.read(self._frame_of_slot(seen.length), seen.side) for seen in observations]
        by_slot = self._frame.unpack([replace(o, side=rest) for o, (_, rest) in zip(observations, read, strict=True)])
        slots = [torch.from_numpy(order.argsort()).to(self.link.device) for order, _ in read]
        return list(map(Evidence.at, by_slot, slots))

    def reception(self, found: Reception) -> Reception:
        return found
