"""Separate source and channel coding with a language model, at a rate that ignores the channel."""

import math
from collections.abc import Sequence
from typing import Annotated

import torch
from pydantic import Field

from tokenlink import ChannelState, Link, Observation, Packet, Reception, Scheme, Transmission
from tokenlink.toolkit import CodedBlock, LdpcCode, LdpcRates, SourceCoder


class Sscc(Scheme):
    """Separate coding: `adaptive`'s source coder, then a CRC and 5G LDPC at one fixed rate.

    Args:
        rate: Information bits for each bit that the packet's channel uses hold on the link's QAM.
        causal_model: Any causal language model.
    """

    needs = ("causal model", "token counts")
    needs_modality = "text"
    poolable = True

    def __init__(
        self, rate: Annotated[float, Field(gt=0, le=0.9)] = 0.4, causal_model: str = "openai-community/gpt2"
    ) -> None:
        super().__init__()
        self._rate = rate
        self._causal_model = causal_model

    def prepare(self, link: Link) -> None:
        super().prepare(link)
        self._source = SourceCoder(link, self._causal_model)

    def provenance(self) -> dict[str, str]:
        return self._source.provenance()

    def _block(self, length: int) -> CodedBlock | None:
        """None for a packet that is too short for any. Below 5G's lowest rate, fewer and stronger symbols are sent."""
        modem = self.link.code.modem
        uses = self.link.channel_uses(length)
        n = uses * modem.bits_per_symbol
        k = max(CodedBlock.FEWEST_BITS, round(self._rate * n))
        k = min(k, math.floor(n * LdpcRates(modem.order).highest(k)))
        if k < CodedBlock.FEWEST_BITS:
            return None
        return CodedBlock(modem.order, k, min(uses, math.floor(k / LdpcCode.LOWEST_RATE / modem.bits_per_symbol)))

    def _amplitude(self, length: int, block: CodedBlock) -> float:
        return math.sqrt(self.link.channel_uses(length) / block.symbols)

    def _encode(self, ids: Sequence[int]) -> Transmission:
        block = self._block(len(ids))
        if block is None:
            return Transmission(torch.zeros(0, dtype=torch.complex64), left_out=range(len(ids)))
        (message,) = self._source.encode([(ids, block.message_bits)])
        symbols = block.modulate(message.bits, self.link.device) * self._amplitude(len(ids), block)
        return Transmission(symbols, left_out=message.left_out, lm_passes=message.lm_passes)

    def transmit_batch(self, packets: Sequence[Packet], channels: Sequence[ChannelState | None]) -> list[Transmission]:
        """A packet is coded once, however many SNRs it meets."""
        coded = {ids: self._encode(ids) for ids in dict.fromkeys(packet.ids for packet in packets)}
        return [coded[packet.ids] for packet in packets]

    def _bits(self, observation: Observation) -> list[int]:
        block = self._block(observation.length)
        if block is None:
            return []
        y, gain = observation.scaled(self._amplitude(observation.length, block), block.symbols)
        return block.trusted_bits(y, gain, observation.channel.noise_var)

    def receive_batch(self, observations: Sequence[Observation]) -> list[Reception]:
        return self._source.decode([(self._bits(observation), observation.length) for observation in observations])
