"""Source coding, channel coding and modulation, chosen for the channel."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import torch

from tokenlink import ChannelState, Evidence, Link, Observation, Packet, Reception, Scheme, Transmission
from tokenlink.toolkit import CodedBlock, PowerShare, SourceCoder
from tokenlink_baselines.adaptive.loading import make_plan
from tokenlink_baselines.adaptive.plan import FEWEST_USES, Plan, flat_plan

_SAFE_UNCODED = 0.9999  # a packet that arrives whole this often without a code is sent without one


class Adaptive(Scheme):
    """Ours: GPT-2 and an arithmetic coder, then a CRC and 5G LDPC at the rate that the channel allows.

    What does not fit is left out: the packet becomes its most informative passage, or in a deep fade its keywords.
    A packet that is too short for a code, or all but sure to arrive without one, is sent plain.

    Args:
        causal_model: Any causal language model.
        channel_code: With "polar", a list-decoded polar code takes LDPC's place wherever it carries more, which is in
            the fades of a flat channel that both ends know.
    """

    transmitter_knows_channel = True
    poolable = True
    needs_modality = "text"
    needs = ("causal model", "token counts")

    def __init__(
        self, causal_model: str = "openai-community/gpt2", channel_code: Literal["ldpc", "polar"] = "ldpc"
    ) -> None:
        super().__init__()
        self._causal_model = causal_model
        self._polar = channel_code == "polar"

    def prepare(self, link: Link) -> None:
        super().prepare(link)
        link.channel.require_forecasts()
        self._source = SourceCoder(link, self._causal_model)

    def provenance(self) -> dict[str, str]:
        return self._source.provenance()

    def _plan(self, length: int, channel: ChannelState | None) -> Plan | None:
        """None where the tokens go plain."""
        assert channel is not None
        if self.link.most_symbols(length) < FEWEST_USES or self._arrives_plain(length, channel) > _SAFE_UNCODED:
            return None
        most_bits = CodedBlock.k_for(self._source.most_bits(length))
        uses = self.link.channel_uses(length)
        if self.link.channel.name == "bsc":  # it carries two bits a use, however good it is
            return flat_plan(channel.snr, length, uses, most_bits, orders=(4,))
        return make_plan(channel, length, uses, most_bits, self._polar)

    def _arrives_plain(self, length: int, channel: ChannelState) -> float:
        """The chance that the packet arrives whole without a code."""
        code, count = self.link.code, length * self.link.code.symbols_per_token
        if count > self.link.most_symbols(length):
            return 0.0
        forecast = channel.for_symbols(count).forecast().at(np.arange(count))
        snr = torch.from_numpy(forecast.sinr(self.link.channel_uses(length) / count, code.modem.order))
        log_bit_right = torch.log1p(-code.modem.bit_error_rate(snr)).mean(dim=1)
        return float((length * code.bits_per_token * log_bit_right).exp().mean())

    def transmit_batch(self, packets: Sequence[Packet], channels: Sequence[ChannelState | None]) -> list[Transmission]:
        plans = [self._plan(len(packet.ids), channel) for packet, channel in zip(packets, channels, strict=True)]
        trials = list(zip(packets, plans, strict=True))
        messages = iter(self._source.encode([(packet.ids, plan.block.message_bits) for packet, plan in trials if plan]))
        transmissions = []
        for packet, plan in trials:
            if plan:
                message = next(messages)
                symbols = plan.modulate(message.bits, self.link.device)
                transmissions.append(Transmission(symbols, left_out=message.left_out, lm_passes=message.lm_passes))
            else:
                transmissions.append(self._send_plain(packet))
        return transmissions

    def _plain_layout(self, length: int) -> tuple[int, PowerShare]:
        """How many of a packet's first tokens fit without a code, and how they share its energy."""
        code = self.link.code
        kept = min(length, self.link.most_symbols(length) // code.symbols_per_token)
        return kept, PowerShare(self.link.channel_uses(length), kept * code.symbols_per_token, code.modem.order > 4)

    def _send_plain(self, packet: Packet) -> Transmission:
        kept, share = self._plain_layout(len(packet.ids))
        symbols = self.link.code.modulate(torch.tensor(packet.ids, device=self.link.device)[:kept]).flatten()
        left_out = list(range(kept, len(packet.ids)))
        return Transmission(*share.scale(symbols), left_out) if kept else Transmission(symbols, left_out=left_out)

    def _read_plain(self, observation: Observation) -> list[int]:
        kept, share = self._plain_layout(observation.length)
        if not kept:
            return []
        code = self.link.code
        y, gain = observation.scaled(share.amplitude(observation.side), kept * code.symbols_per_token)
        unmasked = torch.zeros(kept, dtype=torch.bool, device=y.device)
        evidence = Evidence(y.view(kept, -1), gain.view(kept, -1), observation.channel.noise_var, unmasked, code)
        return evidence.most_likely()[~evidence.masked].tolist()  # without the tokens of lost frames

    def receive_batch(self, observations: Sequence[Observation]) -> list[Reception]:
        trials = [(seen, self._plan(seen.length, seen.agreed)) for seen in observations]
        decoded = iter(self._source.decode([(plan.trusted_bits(seen), seen.length) for seen, plan in trials if plan]))
        return [next(decoded) if plan else Reception(self._read_plain(seen), lm_passes=0) for seen, plan in trials]
