"""As many of a picture's tokens as the channel carries, under a code. The prior fills in the others."""

import math
from collections.abc import Sequence
from functools import lru_cache, partial

import torch

from tokenlink import (
    ChannelState,
    Evidence,
    InputError,
    Link,
    Observation,
    Packet,
    Reception,
    Scheme,
    Transmission,
    build_detector,
)
from tokenlink.toolkit import CodedBlock, from_bits, to_bits
from tokenlink_baselines.long_block import fitted_block
from tokenlink_baselines.masked_ldpc.order import closest_first

_DECODED_NOISE_VAR = 1e-3  # a decoded token is given to the detector as if heard at 30 dB, which no prior outweighs
_REMEMBERED_MASKS = 128  # without fading, a picture meets the same few rates again and again


class MaskedLdpc(Scheme):
    """Ours: masks a picture's tokens until the rest fit into a 5G LDPC block at the rate that the channel allows.

    The receiver is told the mask, as the paper's is, and guesses the masked tokens.
    """

    transmitter_knows_channel = True
    poolable = True
    needs = ("masked model",)
    needs_modality = "pictures"

    def __init__(self) -> None:
        super().__init__()
        self._detector = build_detector("iterative")

    def prepare(self, link: Link) -> None:
        super().prepare(link)
        link.channel.require_forecasts()
        if link.models.masked.embeddings is None:
            raise InputError("masked-ldpc needs a prior that has `embeddings`, to tell which tokens look alike")
        self._detector.prepare(link)
        self._closest_first = lru_cache(_REMEMBERED_MASKS)(partial(closest_first, link))

    def _block(self, length: int, channel: ChannelState | None) -> CodedBlock | None:
        assert channel is not None
        return fitted_block(self.link, channel, 0, self.link.channel_uses(length))

    def _amplitude(self, length: int, block: CodedBlock) -> float:
        return math.sqrt(self.link.channel_uses(length) / block.symbols)

    def transmit(self, packet: Packet, channel: ChannelState | None) -> Transmission:
        ids = torch.tensor(packet.ids, device=self.link.device)
        length = len(ids)
        width = self.link.code.bits_per_token
        block = self._block(length, channel)
        if block is None:
            nothing = ids.new_zeros(0, dtype=torch.complex64)
            return Transmission(nothing, torch.ones_like(ids, dtype=torch.bool), list(range(length)), lm_passes=0)
        left_out, passes = self._closest_first(packet.ids, max(0, length - block.message_bits // width))
        masked = torch.zeros_like(ids, dtype=torch.bool)
        masked[left_out] = True
        bits = to_bits(ids[~masked], width).flatten().long().tolist()
        symbols = block.modulate(bits + [0] * (block.message_bits - len(bits)), self.link.device)
        return Transmission(symbols * self._amplitude(length, block), masked, list(left_out), passes)

    def _decoded(self, observation: Observation) -> torch.Tensor:
        """The sent tokens, in order. Of a block that fails, only the first few are there."""
        width = self.link.code.bits_per_token
        bits = []
        if block := self._block(observation.length, observation.agreed):
            y, gain = observation.scaled(self._amplitude(observation.length, block), block.symbols)
            bits = block.trusted_bits(y, gain, observation.channel.noise_var)
        count = min(len(bits) // width, int((~observation.side).sum()))
        whole = torch.tensor(bits[: count * width], dtype=torch.bool, device=self.link.device)
        return from_bits(whole.view(count, width)).clamp(max=self.link.vocabulary.size - 1)

    def _evidence(self, observation: Observation) -> Evidence:
        code = self.link.code
        ids = self._decoded(observation)
        places = (~observation.side).nonzero()[: len(ids), 0]
        y, gain = observation.y.new_zeros(2, observation.length, code.symbols_per_token)
        y[places] = code.modulate(ids)
        gain[places] = 1
        return Evidence(y, gain, _DECODED_NOISE_VAR, observation.side, code)

    def receive_batch(self, observations: Sequence[Observation]) -> list[Reception]:
        detections = self._detector.detect_batch([self._evidence(observation) for observation in observations])
        return [Reception(found.ids, lm_passes=found.lm_passes) for found in detections]
