"""Tokens as QAM symbols, and the likelihood of every token given what was received."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from tokenlink.phy.bits import from_bits, to_bits
from tokenlink.phy.qam import Modem


def _features(symbols: Tensor) -> Tensor:
    """All that a likelihood needs of each token's symbols [V, K], as [3·K, V]."""
    return torch.cat([symbols.real, symbols.imag, symbols.abs().square()], dim=1).T


class TokenCode:
    """A token is its id in B = ceil(log2 V) bits, sent as K = ceil(B/m) symbols, the last padded with zeros."""

    def __init__(self, vocab_size: int, modem: Modem) -> None:
        self.vocab_size = vocab_size
        self.modem = modem
        self.bits_per_token = (vocab_size - 1).bit_length()
        self.symbols_per_token = modem.symbols_for(self.bits_per_token)
        ids = torch.arange(vocab_size, device=modem.points.device)
        self._symbols = modem.modulate(to_bits(ids, self.bits_per_token))
        self._features = _features(self._symbols)
        pad_bits = -self.bits_per_token % modem.bits_per_symbol
        self._breaks_padding = modem.labels[:, modem.bits_per_symbol - pad_bits :].any(dim=1)

    def modulate(self, ids: Tensor) -> Tensor:
        """[...] ids to [..., K] symbols of the unit-energy constellation."""
        return self._symbols[ids]

    def log_likelihood(self, y: Tensor, gain: Tensor, noise_var: float) -> Tensor:
        """−‖y − gain·s(v)‖²/σ² for every token v, minus its maximum: [n, K] to [n, V].

        Expanding the square leaves one matrix product. A row with zero gain is flat: it says nothing.
        """
        matched = gain.conj() * y
        weights = torch.cat([2 * matched.real, 2 * matched.imag, -gain.abs().square()], dim=-1) / noise_var
        scores = weights @ self._features
        return scores.sub_(scores.amax(dim=-1, keepdim=True))

    def most_likely(self, y: Tensor, gain: Tensor, noise_var: float) -> Tensor:
        """The argmax of `log_likelihood`, [n, K] to [n], at a fraction of its cost.

        Symbols are independent, so the nearest points spell the answer unless they spell an id past the vocabulary.
        """
        scores = self.modem.point_log_likelihood(y, gain, noise_var)
        scores[:, -1].masked_fill_(self._breaks_padding, -math.inf)
        ids = from_bits(self.modem.labels[scores.argmax(dim=-1)].flatten(1)[:, : self.bits_per_token])
        (invalid,) = (ids >= self.vocab_size).nonzero(as_tuple=True)
        if len(invalid):
            ids[invalid] = self.log_likelihood(y[invalid], gain[invalid], noise_var).argmax(dim=-1)
        return ids

    def log_prob_all_correct(self, sent: Tensor, snr: Tensor | float, packet_length: int) -> Tensor:
        """The paper's log ok(k): `sent` tokens, sharing a packet's power, all survive ML detection.

        `snr` is linear, instantaneous Es/N0 before masking. Shapes broadcast.
        """
        sent = sent.double()
        bit_error = self.modem.bit_error_rate(snr * packet_length / sent)
        return sent * self.bits_per_token * torch.log1p(-bit_error)


class JoinedCode(TokenCode):
    """A token's symbols in each of several `codes`, side by side, for a packet that mixes them.

    Its evidence has a gain of zero under the codes that a token was not sent in, so its likelihoods are exact.
    """

    def __init__(self, codes: Sequence[TokenCode]) -> None:
        super().__init__(codes[0].vocab_size, codes[0].modem)
        self._symbols = torch.cat([code._symbols for code in codes], dim=1)
        self._features = _features(self._symbols)
        self.symbols_per_token = self._symbols.shape[1]

    def most_likely(self, y: Tensor, gain: Tensor, noise_var: float) -> Tensor:
        return self.log_likelihood(y, gain, noise_var).argmax(dim=-1)


@dataclass(frozen=True)
class Evidence:
    """What the channel says of each position of a packet.

    `y` and `gain` are [T, K]; `gain` includes the transmit amplitude and is zero where `masked` [T] is set.
    Likelihoods are computed on request, since a packet's take 16 MB and the product that makes them is cheap.

    A token of which nothing was heard, as in a lost frame, counts as masked: its `y` and its `gain` are all zero.
    """

    y: Tensor
    gain: Tensor
    noise_var: float
    masked: Tensor
    code: TokenCode

    def __post_init__(self) -> None:
        unheard = ((self.y == 0) & (self.gain == 0)).all(dim=-1)
        object.__setattr__(self, "masked", self.masked | unheard.to(self.masked.device))

    def __len__(self) -> int:
        return len(self.masked)

    def at(self, positions: Tensor) -> "Evidence":
        """The evidence on these positions, in this order."""
        return replace(self, y=self.y[positions], gain=self.gain[positions], masked=self.masked[positions])

    def log_likelihood(self, positions: Tensor | slice = slice(None)) -> Tensor:
        """[positions, V], up to a constant a row. A masked position's row is flat."""
        return self.code.log_likelihood(self.y[positions], self.gain[positions], self.noise_var)

    def most_likely(self) -> Tensor:
        """The maximum-likelihood token at each position, [T]. It means nothing at a masked one."""
        return self.code.most_likely(self.y, self.gain, self.noise_var)
