"""Each token's symbols, and the likelihood of every token given what was received."""

import torch
import torch.nn.functional as F
from torch import Tensor, nn

_LEVEL_PACE = 0.2  # Adam moves every parameter alike, and energies should move more slowly than directions


class Table(nn.Module):
    """A token's K complex symbols are a `direction` in 2K real dimensions, at a `level` of its own."""

    def __init__(self, vocab_size: int, symbols_per_token: int) -> None:
        super().__init__()
        self.direction = nn.Parameter(torch.randn(vocab_size, 2 * symbols_per_token))
        self.level = nn.Parameter(torch.zeros(vocab_size))

    def forward(self, ids: Tensor) -> Tensor:
        """[...] ids to [..., K] symbols."""
        amplitude = (_LEVEL_PACE * self.level[ids]).exp()
        parts = F.normalize(F.embedding(ids, self.direction), dim=-1) * amplitude[..., None]
        return torch.view_as_complex(parts.unflatten(-1, (-1, 2)))

    @torch.no_grad()
    def start_from(self, direction: Tensor, energy: Tensor) -> None:
        """`direction` [V, 2K] and `energy` [V]."""
        self.direction.copy_(direction)
        self.level.copy_(energy.log() / (2 * _LEVEL_PACE))


def evidence_terms(y: Tensor, gain: Tensor, noise_var: Tensor | float) -> Tensor:
    """[n, K] to [n, 3K]. Their product with `symbol_terms` is −‖y − gain·s‖²/σ², but for a constant a row."""
    matched = gain.conj() * y
    return torch.cat([2 * matched.real, 2 * matched.imag, -_energy(gain)], dim=-1) / noise_var


def symbol_terms(symbols: Tensor) -> Tensor:
    """[n, K] to [n, 3K]."""
    return torch.cat([symbols.real, symbols.imag, _energy(symbols)], dim=-1)


def _energy(values: Tensor) -> Tensor:
    return values.real.square() + values.imag.square()


class TableCode:
    """The `symbols` [V, K] of a whole vocabulary, as the `code` of the Evidence that a detector reads."""

    def __init__(self, symbols: Tensor) -> None:
        self.vocab_size, self.symbols_per_token = symbols.shape
        self._symbols = symbols
        self._terms = symbol_terms(symbols).T.contiguous()

    def modulate(self, ids: Tensor) -> Tensor:
        return self._symbols[ids]

    def log_likelihood(self, y: Tensor, gain: Tensor, noise_var: float) -> Tensor:
        """Of every token, minus its maximum: [n, K] to [n, V]."""
        scores = evidence_terms(y, gain, noise_var) @ self._terms
        return scores.sub_(scores.amax(dim=-1, keepdim=True))

    def most_likely(self, y: Tensor, gain: Tensor, noise_var: float) -> Tensor:
        return (evidence_terms(y, gain, noise_var) @ self._terms).argmax(dim=-1)
