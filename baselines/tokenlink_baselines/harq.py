"""Separate source and channel coding, with hybrid ARQ."""

import math
from collections.abc import Sequence
from functools import lru_cache

import torch
from torch import Tensor

from tokenlink import ChannelState, InputError, Link, Observation, Packet, Reception, Scheme, Transmission
from tokenlink.toolkit import CodedBlock, IncrementalBlock, LdpcRates, SourceCoder, from_bits, to_bits

_STEP_BITS = 32  # a block's size is a multiple of this, as building the code for each new size takes time
_REMEMBERED_PACKETS = 256  # so that a packet is compressed once, however many SNRs and rounds it meets
_NACK = (True,)


class Harq(Scheme):
    """Hybrid ARQ: `sscc`'s source coder, a CRC and 5G LDPC, with more parity after each NACK.

    The block is as large as the compressed packet, and side bits tell its size. The rounds share the channel uses
    evenly, but the first takes more where the block would not fit in it.

    Args:
        causal_model: Any causal language model.
    """

    needs = ("causal model", "token counts")
    needs_modality = "text"
    poolable = True

    def __init__(self, causal_model: str = "openai-community/gpt2") -> None:
        super().__init__()
        self._causal_model = causal_model

    def prepare(self, link: Link) -> None:
        super().prepare(link)
        if link.feedback_bits < link.rounds - 1:
            raise InputError(f"harq needs a bit for each NACK; set --feedback-bits to {link.rounds - 1} or more")
        self._rates = LdpcRates(link.code.modem.order)
        self._source = SourceCoder(link, self._causal_model)
        self._compressed = lru_cache(_REMEMBERED_PACKETS)(self._source.shortest)

    def provenance(self) -> dict[str, str]:
        return self._source.provenance()

    def _largest(self, length: int) -> int:
        """The most information bits that all of a packet's uses hold."""
        n = self.link.channel_uses(length) * self.link.code.modem.bits_per_symbol
        return math.floor(n * self._rates.highest(n * self._rates.highest(0)))

    def _block(self, length: int, steps: int) -> IncrementalBlock:
        modem = self.link.code.modem
        uses = self.link.channel_uses(length)
        k = min(steps * _STEP_BITS, self._largest(length))
        fitting = math.ceil(k / self._rates.highest(k) / modem.bits_per_symbol)
        first = min(uses, max(fitting, uses // self.link.rounds))
        later = self.link.rounds - 1
        pieces = [first, *((uses - first + number) // later for number in range(later))]
        return IncrementalBlock(modem.order, k, tuple(filter(None, pieces)))

    def _round(self, packet: Packet, number: int) -> Transmission:
        length = len(packet.ids)
        largest = self._largest(length)
        if largest < CodedBlock.FEWEST_BITS:
            return Transmission(torch.zeros(0, dtype=torch.complex64), left_out=range(length))
        most_steps = math.ceil(largest / _STEP_BITS)
        message = self._compressed(packet.ids, self._block(length, most_steps).message_bits)
        steps = min(most_steps, math.ceil(CodedBlock.k_for(len(message.bits)) / _STEP_BITS))
        block = self._block(length, steps)
        padding = [0] * (block.message_bits - len(message.bits))
        symbols = block.modulate(message.bits + padding, number, self.link.device)
        if number:
            return Transmission(symbols)
        side = to_bits(torch.tensor(steps), most_steps.bit_length())
        return Transmission(symbols, side, message.left_out, message.lm_passes)

    def transmit(self, packet: Packet, channel: ChannelState | None) -> Transmission:
        return self._round(packet, 0)

    def retransmit(self, packet: Packet, channel: ChannelState | None, requests: Sequence[Tensor]) -> Transmission:
        return self._round(packet, len(requests))

    def _bits(self, seen: Observation) -> list[int] | None:
        """None while the CRC fails and there is more to ask for."""
        if not len(seen.side):
            return []
        block = self._block(seen.length, int(from_bits(seen.side)))
        bits, is_whole = block.decode(*seen.scaled(1.0, len(seen.y)), seen.channel.noise_var)
        return bits if is_whole or len(seen.requests) + 1 == len(block.pieces) else None

    def receive_batch(self, observations: Sequence[Observation]) -> list[Reception]:
        found = [(self._bits(seen), seen.length) for seen in observations]
        texts = iter(self._source.decode([(bits, length) for bits, length in found if bits is not None]))
        return [Reception([], request=_NACK) if bits is None else next(texts) for bits, _ in found]
