"""Masking, subcarriers or eigenmodes, and power, chosen together."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from tokenlink import ChannelState, Evidence, Link, Observation, Packet, Reception, Scheme, Transmission, build_detector
from tokenlink.toolkit import PowerShare, Ranking
from tokenlink_baselines.placed.order import CheapestFirst, characters
from tokenlink_baselines.placed.placement import Placer, symbol_entropy_bits
from tokenlink_baselines.placed.rule import ExpectedErrors


class Placed(Scheme):
    """Ours: masks what the receiver can guess, and loads the rest onto the best subcarriers or eigenmodes.

    The receiver is that of `rx-soft`. It is told the mask, from which it works out the places and the powers.
    """

    transmitter_knows_channel = True
    poolable = True
    needs = ("masked model", "token counts")
    needs_modality = "text"

    def __init__(self) -> None:
        super().__init__()
        self._policy = CheapestFirst()
        self._detector = build_detector("soft")

    def prepare(self, link: Link) -> None:
        super().prepare(link)
        link.channel.require_forecasts()
        self._policy.prepare(link)
        self._detector.prepare(link)
        self._symbol_bits = symbol_entropy_bits(link.code, link.models.unigram.log_probs.exp())

    def provenance(self) -> dict[str, str]:
        return self._detector.provenance()

    def _placer(self, channel: ChannelState | None, length: int) -> Placer:
        assert channel is not None
        return Placer(channel, self.link.channel_uses(length), self.link.code, self._symbol_bits)

    def _layout(self, placer: Placer, tokens: int) -> tuple[Tensor, Tensor]:
        """The places of so many tokens, [tokens, K], and the amplitude of each symbol up to the last place."""
        placement = placer.place(tokens)
        amplitudes = np.zeros(placement.places.max() + 1, dtype=np.float32)
        amplitudes[placement.places] = np.sqrt(placement.energy)
        device = self.link.device
        return torch.from_numpy(placement.places).to(device), torch.from_numpy(amplitudes).to(device)

    def _share(self, length: int) -> PowerShare:
        uses = self.link.channel_uses(length)
        return PowerShare(uses, uses, trimmed=self.link.code.modem.order > 4)

    def transmit_batch(self, packets: Sequence[Packet], channels: Sequence[ChannelState | None]) -> list[Transmission]:
        pieces, bits_per_token = self.link.vocabulary.pieces, self.link.code.bits_per_token
        placers = [self._placer(channel, len(packet.ids)) for packet, channel in zip(packets, channels, strict=True)]
        rules = [
            ExpectedErrors(characters(packet.ids, pieces), placer, bits_per_token)
            for packet, placer in zip(packets, placers, strict=True)
        ]
        rankings = self._policy.rank_trials(packets, [rule.decide for rule in rules])
        return [self._pack(*trial) for trial in zip(packets, placers, rules, rankings, strict=True)]

    def _pack(self, packet: Packet, placer: Placer, rule: ExpectedErrors, ranking: Ranking) -> Transmission:
        decision = rule.decide(ranking)
        assert decision is not None
        left_out = ranking.positions[: decision.masked]
        passes = ranking.passes[decision.read - 1] if decision.read else 0
        ids = torch.tensor(packet.ids, device=self.link.device)
        masked = torch.zeros_like(ids, dtype=torch.bool)
        masked[left_out] = True
        if len(left_out) == len(ids):
            return Transmission(ids.new_zeros(0, dtype=torch.complex64), masked, left_out, passes)
        places, amplitudes = self._layout(placer, len(ids) - len(left_out))
        symbols = torch.zeros_like(amplitudes, dtype=torch.complex64)
        symbols[places] = self.link.code.modulate(ids[~masked]) * amplitudes[places]
        symbols, trim = self._share(len(ids)).scale(symbols)
        return Transmission(symbols, torch.cat([masked, trim]), left_out, passes)

    def _unpack(self, observation: Observation) -> Evidence:
        length, code = observation.length, self.link.code
        masked = observation.side[:length]
        y, gain = observation.y.new_zeros(2, length, code.symbols_per_token)
        if sent := int((~masked).sum()):
            places, amplitudes = self._layout(self._placer(observation.agreed, length), sent)
            trim = self._share(length).amplitude(observation.side)
            all_y, all_gain = observation.scaled(trim * amplitudes, len(amplitudes))
            y[~masked] = all_y[places]
            gain[~masked] = all_gain[places]
        return Evidence(y, gain, observation.channel.noise_var, masked, code)

    def receive_batch(self, observations: Sequence[Observation]) -> list[Reception]:
        packets = [self._unpack(observation) for observation in observations]
        return [
            Reception(found.ids, None, evidence.most_likely(), found.updates_per_token, found.lm_passes)
            for evidence, found in zip(packets, self._detector.detect_batch(packets), strict=True)
        ]
