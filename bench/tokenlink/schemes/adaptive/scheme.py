"""Source coding, channel coding and modulation, chosen for the channel."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from tokenlink.channels.draws import ChannelState
from tokenlink.link import Link
from tokenlink.phy.ldpc import LdpcCode, crc_holds, crc_length, with_crc
from tokenlink.phy.power import energy
from tokenlink.phy.qam import Modem
from tokenlink.priors.respelled import RespelledPrior
from tokenlink.schemes.adaptive.plan import FEWEST_USES, Plan, make_plan
from tokenlink.schemes.adaptive.source import MOST_OVERHEAD_BITS, Message, SourceCoder
from tokenlink.schemes.base import Scheme
from tokenlink.schemes.framing import InPlace
from tokenlink.schemes.signals import Observation, Reception, Transmission
from tokenlink_data.errors import InputError
from tokenlink_data.packets import Packet

_PATIENT_ITERATIONS = 200
_SAFE_UNCODED = math.log(0.9999)
_DECODERS_PER_BATCH_TOKEN = 1 / 64


class Adaptive(Scheme):
    """Ours: GPT-2 and an arithmetic coder, then a CRC and 5G LDPC at the rate that the channel allows.

    What does not fit is left out: the packet becomes its most informative passage, or in a deep fade its keywords.
    A packet that is too short for a code, or all but sure to arrive without one, is sent plain.

    Args:
        causal_model: A model of GPT-2's architecture.
    """

    transmitter_knows_channel = True
    needs = ("causal model", "token counts")
    poolable = True

    def __init__(self, causal_model: str = "openai-community/gpt2") -> None:
        super().__init__()
        self._causal_model = causal_model

    def prepare(self, link: Link) -> None:
        super().prepare(link)
        self._source = link.models.shared(("source coder", self._causal_model), self._load)
        self._modems = {order: Modem(order, link.device) for order in (4, 16, 64)}
        self._plain = InPlace(link, tells_mask=False)

    def _load(self) -> SourceCoder:
        link, bigram = self.link, self.link.models.bigram
        model, own = link.models.load_causal(self._causal_model)
        if model.config.model_type != "gpt2":
            raise InputError(
                f"adaptive needs a model of GPT-2's architecture, which {self._causal_model} is not; use gpt2"
            )
        prior = RespelledPrior(model, own, link.vocabulary, bigram.frequency if bigram else None, link.device)
        return SourceCoder(prior, bigram, link.vocabulary.pieces)

    def provenance(self) -> dict[str, str]:
        return {"counts": self.link.models.unigram.source if self.link.models.bigram else "none"}

    def _plan(self, length: int, channel: ChannelState | None) -> Plan | None:
        assert channel is not None
        if (uses := self.link.channel_uses(length)) < FEWEST_USES:
            return None
        if self.link.code.log_prob_all_correct(torch.tensor(length), channel.snr, length) > _SAFE_UNCODED:
            return None
        raw_bits = length * self.link.code.bits_per_token + MOST_OVERHEAD_BITS
        return make_plan(channel.snr, length, uses, raw_bits + crc_length(2 * raw_bits))

    def transmit_batch(self, packets: Sequence[Packet], channels: Sequence[ChannelState | None]) -> list[Transmission]:
        plans = [self._plan(len(packet.ids), channel) for packet, channel in zip(packets, channels, strict=True)]
        budgets: dict[tuple[int, ...], list[int]] = {}
        for packet, plan in zip(packets, plans, strict=True):
            if plan:
                budgets.setdefault(packet.ids, []).append(plan.k - crc_length(plan.k))
        messages = {ids: iter(self._source.encode(ids, sizes)) for ids, sizes in budgets.items()}
        return [
            self._modulate(next(messages[packet.ids]), plan, len(packet.ids)) if plan else self._send_plain(packet)
            for packet, plan in zip(packets, plans, strict=True)
        ]

    def _send_plain(self, packet: Packet) -> Transmission:
        ids = torch.tensor(packet.ids, device=self.link.device)
        return Transmission(*self._plain.pack(ids, torch.zeros_like(ids, dtype=torch.bool), None), left_out=[])

    def _modulate(self, message: Message, plan: Plan, length: int) -> Transmission:
        block = with_crc(torch.tensor(message.bits, dtype=torch.bool, device=self.link.device), plan.k)
        symbols = self._modems[plan.order].modulate(LdpcCode(plan.k, plan.n).encode(block))
        # Scrambled bits stray so little from the mean energy that the receiver need not be told of this scaling.
        symbols = symbols * math.sqrt(self.link.channel_uses(length) / energy(symbols))
        return Transmission(
            symbols, left_out=sorted(set(range(length)) - set(message.positions)), lm_passes=message.passes
        )

    def receive_batch(self, observations: Sequence[Observation]) -> list[Reception]:
        plans = [self._plan(o.length, o.channel) for o in observations]
        messages = [
            (self._trusted_bits(o, plan).tolist(), o.length)
            for o, plan in zip(observations, plans, strict=True)
            if plan
        ]
        step = max(1, int(self.link.models.batch_tokens * _DECODERS_PER_BATCH_TOKEN))
        decoded = (
            found
            for first in range(0, len(messages), step)
            for found in self._source.decode(messages[first : first + step])
        )
        receptions = []
        for observation, plan in zip(observations, plans, strict=True):
            ids, passes = next(decoded) if plan else (self._plain.unpack(observation).most_likely().tolist(), 0)
            receptions.append(Reception(ids, lm_passes=passes))
        return receptions

    def _trusted_bits(self, observation: Observation, plan: Plan) -> Tensor:
        """The whole message if its CRC holds, and else its start, for as long as that is more likely right than not.

        After one wrong bit an arithmetic decoder writes fluent text that was never sent, which is worse than silence.
        """
        channel, code = observation.channel, LdpcCode(plan.k, plan.n)
        gain = channel.gain[: plan.symbols] * math.sqrt(len(observation.y) / plan.symbols)
        llr = self._modems[plan.order].llr(observation.y[: plan.symbols], gain, channel.noise_var)
        belief = code.decode(llr)
        if not crc_holds(belief > 0):
            belief = code.decode(llr, _PATIENT_ITERATIONS)
        message = belief[: -crc_length(plan.k)]
        if crc_holds(belief > 0):
            return message > 0
        return (message > 0)[torch.sigmoid(message.abs()).cumprod(dim=0) > 0.5]
