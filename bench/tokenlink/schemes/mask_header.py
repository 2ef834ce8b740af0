"""The frame in which the mask is really sent."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from tokenlink.channels.draws import ChannelState
from tokenlink.link import Link
from tokenlink.phy.ldpc import MIN_INFO_BITS, LdpcCode
from tokenlink.phy.qam import Modem
from tokenlink.phy.rates import required_snr
from tokenlink.phy.tokens import Evidence
from tokenlink.schemes.framing import InPlace
from tokenlink.schemes.signals import Observation

_RATES = (0.8, 0.5, 1 / 3, 0.2)
_DEVIATIONS = 2.5  # about 1% of headers are lost
_FAIR_SHARE, _MOST_ENERGY = 0.1, 0.5
_GOOD_ENOUGH = 0.5


@dataclass(frozen=True)
class _Header:
    code: LdpcCode
    tokens: int  # the token slots that it takes
    energy: float

    @property
    def uses(self) -> int:
        return self.code.n // 2


class WithHeader(InPlace):
    """The mask, a bit a position, goes first, LDPC-coded on 4-QAM; the sent tokens follow it without gaps.

    The header's code and energy follow from the channel state, which both ends know. It takes the channel uses of
    masked tokens, so that many are masked at least. Where an unmasked packet would more likely than not arrive
    whole, or is too short for a header, nothing is masked. A lost header puts tokens in the wrong places.
    """

    def __init__(self, link: Link) -> None:
        super().__init__(link, tells_mask=False)
        self._modem = Modem(4, link.device)

    def _header(self, length: int, channel: ChannelState | None) -> _Header | None:
        assert channel is not None
        snr, budget, k = channel.snr, self.link.channel_uses(length), max(length, MIN_INFO_BITS)
        if self.code.log_prob_all_correct(torch.tensor(length), snr, length) > math.log(_GOOD_ENOUGH):
            return None
        header = None
        for rate in _RATES:  # the fewest channel uses that ask no more than a fair share of the energy
            uses = math.floor(k / rate / 2)
            tokens = math.ceil(uses / self.code.symbols_per_token)
            if tokens >= length:
                break
            needed = uses * required_snr(4, k, 2 * uses, _DEVIATIONS) / snr
            header = _Header(LdpcCode(k, 2 * uses), tokens, min(needed, _MOST_ENERGY * budget))
            if needed <= _FAIR_SHARE * budget:
                break
        return header

    def allowed(self, count: int, length: int, channel: ChannelState | None) -> int:
        header = self._header(length, channel)
        return 0 if header is None else max(count, header.tokens)

    def token_snr(self, length: int, channel: ChannelState) -> float:
        header = self._header(length, channel)
        return channel.snr * (1 - (header.energy if header else 0) / self.link.channel_uses(length))

    def pack(self, ids: Tensor, masked: Tensor, channel: ChannelState | None) -> tuple[Tensor, Tensor]:
        if (header := self._header(len(ids), channel)) is None:
            return super().pack(ids, masked, channel)
        bits = header.code.encode(torch.nn.functional.pad(masked, (0, header.code.k - len(ids))))
        front = self._modem.modulate(bits) * math.sqrt(header.energy / header.uses)
        share = self.share(self.link.channel_uses(len(ids)) - header.energy, int((~masked).sum()))
        tokens, trim = share.scale(self.code.modulate(ids[~masked]).flatten())
        return torch.cat([front, tokens]), trim

    def unpack(self, observation: Observation) -> Evidence:
        y, channel, length = observation.y, observation.channel, observation.length
        if (header := self._header(length, channel)) is None:
            return super().unpack(observation)
        uses, width = header.uses, self.code.symbols_per_token
        front = self._modem.llr(y[:uses], channel.gain[:uses] * math.sqrt(header.energy / uses), channel.noise_var)
        belief = header.code.decode(front)[:length]
        # Whatever was decoded, the number masked lies between these two.
        count = min(max(int((belief > 0).sum()), header.tokens), length - 1)
        masked = torch.zeros_like(belief, dtype=torch.bool).index_fill_(0, belief.topk(count).indices, True)
        amplitude = self.share(len(y) - header.energy, length - count).amplitude(observation.side)
        body = slice(uses, uses + (length - count) * width)
        placed, gain = y.new_zeros(2, length, width)
        placed[~masked], gain[~masked] = y[body].view(-1, width), channel.gain[body].view(-1, width) * amplitude
        return Evidence(placed, gain, channel.noise_var, masked, self.code)
