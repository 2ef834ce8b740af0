"""Fitting any number of tokens, of any vocabulary, into a packet's channel uses."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import torch
from torch import Tensor

from tokenlink.link.link import Link
from tokenlink.link.signals import Observation
from tokenlink.phy.power import PowerShare
from tokenlink.phy.qam import Modem
from tokenlink.phy.tokens import Evidence, JoinedCode, TokenCode

_DENSEST = 256


@dataclass(frozen=True)
class Slot:
    """One token's code and its first channel use."""

    code: TokenCode
    start: int

    @property
    def uses(self) -> slice:
        return slice(self.start, self.start + self.code.symbols_per_token)


class SymbolLayout:
    """Tokens go on the link's constellation. If there are too many, just enough of the last ones move to a denser one.

    Every token gets the same energy, however few symbols it has. The packet's energy and channel uses stay as they are.
    In each method, `length` is the packet's number of tokens in the link's vocabulary, and `count` in this one.
    """

    def __init__(self, link: Link, vocab_size: int) -> None:
        self._link = link
        modem = link.code.modem
        self._codes = [TokenCode(vocab_size, modem)]
        order = modem.order * 4
        while order <= _DENSEST:
            code = TokenCode(vocab_size, Modem(order, modem.points.device))
            if code.symbols_per_token < self._codes[-1].symbols_per_token:
                self._codes.append(code)
            order *= 4

    @property
    def fewest_symbols(self) -> int:
        """Of one token, on the densest constellation."""
        return self._codes[-1].symbols_per_token

    def _room(self, length: int) -> int:
        """The symbols to lay a packet out in. It takes further streams only where plain tokens would need them."""
        plain = length * self._link.code.symbols_per_token
        return min(self._link.most_symbols(length), max(self._link.channel_uses(length), plain))

    def capacity(self, length: int) -> int:
        """The most tokens that fit."""
        return self._room(length) // self.fewest_symbols

    def most_symbols(self, count: int, length: int) -> int:
        """The most that `count` tokens, or fewer, take."""
        return min(self._room(length), count * self._codes[0].symbols_per_token)

    def _shares(self, count: int, length: int) -> list[int]:
        """How many tokens go on each code."""
        room = self._room(length)
        widths = [code.symbols_per_token for code in self._codes]
        rung = next(number for number, width in enumerate(widths) if count * width <= room)
        shares = [0] * len(widths)
        if rung:
            shares[rung - 1] = (room - count * widths[rung]) // (widths[rung - 1] - widths[rung])
        shares[rung] = count - sum(shares)
        return shares

    def _runs(self, count: int, length: int) -> list[tuple[TokenCode, int]]:
        """Each code that is used, with its number of tokens."""
        return [(code, share) for code, share in zip(self._codes, self._shares(count, length), strict=True) if share]

    def slots(self, count: int, length: int) -> list[Slot]:
        """Each token's `code`, and its `uses` as a slice of the packet's symbols."""
        codes = [code for code, share in self._runs(count, length) for _ in range(share)]
        starts = accumulate((code.symbols_per_token for code in codes), initial=0)
        return list(map(Slot, codes, starts))

    def _power(self, count: int, length: int) -> PowerShare:
        """Of symbols that `_weights` has scaled to one unit of energy a token."""
        densest, _ = self._runs(count, length)[-1]
        return PowerShare(self._link.channel_uses(length), count, trimmed=densest.modem.order > 4)

    def _weights(self, count: int, length: int) -> Tensor:
        """The relative amplitude of each symbol."""
        widths = torch.tensor([slot.code.symbols_per_token for slot in self.slots(count, length)])
        return widths.rsqrt().repeat_interleave(widths).to(self._link.device)

    def side_bits(self, count: int, length: int) -> int:
        """How many `pack` gives."""
        return self._power(count, length).side_bits

    def pack(self, ids: Tensor, length: int) -> tuple[Tensor, Tensor]:
        """The symbols of `ids` [count], and side bits for their power, which must come last. Send `count` as well."""
        codes, shares = zip(*self._runs(len(ids), length), strict=True)
        symbols = torch.cat([code.modulate(own).flatten() for code, own in zip(codes, ids.split(shares), strict=True)])
        return self._power(len(ids), length).scale(symbols * self._weights(len(ids), length))

    def heard(self, observation: Observation, count: int) -> tuple[Tensor, Tensor]:
        """`y` and the gain, amplitude included, of the symbols that `pack` made."""
        length = observation.length
        amplitudes = self._weights(count, length) * self._power(count, length).amplitude(observation.side)
        return observation.scaled(amplitudes, len(amplitudes))

    @cached_property
    def _joined(self) -> JoinedCode:
        return JoinedCode(self._codes)

    def evidence(self, observation: Observation, masked: Tensor) -> Evidence:
        """For a detector, on a text of which the tokens that are not `masked` [n] were packed."""
        (sent,) = (~masked).nonzero(as_tuple=True)
        shares = self._shares(len(sent), observation.length)
        widths = [code.symbols_per_token for code in self._codes]
        heard = torch.stack(self.heard(observation, len(sent)))
        by_code = heard.split([share * width for share, width in zip(shares, widths, strict=True)], dim=1)
        joined = heard.new_zeros(2, len(masked), sum(widths))
        for columns, positions, symbols in zip(joined.split(widths, dim=2), sent.split(shares), by_code, strict=True):
            columns[:, positions] = symbols.reshape(2, len(positions), columns.shape[2])
        return Evidence(joined[0], joined[1], observation.channel.noise_var, masked, self._joined)
