"""A transceiver of your own: `tokenlink train my_transceiver.py:Mine`, then `tokenlink run --schemes` the same."""

import torch
from torch import nn

import tokenlink


class Mine(tokenlink.Transceiver):
    """Learned symbols for each token, and a convolution that reads them beside their neighbours'."""

    training_defaults = {"steps": 400, "batch_size": 4, "learning_rate": 0.01, "validate_every": 200}  # noqa: RUF012

    def __init__(self, width: int = 64):
        super().__init__()
        self.width = width

    def build(self, vocab_size, symbols_per_token):
        self.table = nn.Embedding(vocab_size, 2 * symbols_per_token)
        self.context = nn.Conv1d(2 * symbols_per_token, self.width, kernel_size=3, padding=1)
        self.head = nn.Linear(self.width, vocab_size)

    def encode(self, ids):
        """[batch, T] ids to [batch, T, k] complex symbols. The harness scales each packet to its energy."""
        real, imaginary = self.table(ids).chunk(2, dim=-1)
        return torch.complex(real, imaginary)

    def decode(self, received):
        """To [batch, T, V] logits. Symbols in a deep fade are shrunk towards zero."""
        symbols = received.equalised * received.snr / (1 + received.snr)
        features = torch.cat([symbols.real, symbols.imag], dim=-1)
        return self.head(self.context(features.transpose(1, 2)).transpose(1, 2).tanh())
