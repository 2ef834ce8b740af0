"""DeepSC's four networks (Xie, Qin, Li and Juang, arXiv 2006.10685), each on a batch of sentences of one length."""

import math

import torch
from torch import Tensor, nn

WIDTH = 128
_LAYERS = 4
_HEADS = 8
_FEED_FORWARD = 512
_ENCODER_HIDDEN = 256
_DECODER_HIDDEN = 512
_QUIET_START = 0.1  # scales a layer's outputs at first, so that a token's identity survives all the layers
_MATCHING_START = 1.5  # the decoder starts by attending to the features that are most like its own state


def position_codes(length: int, device: torch.device) -> Tensor:
    """The Transformer's sines and cosines, [length, WIDTH]."""
    rates = 10_000 ** (-torch.arange(0, WIDTH, 2, device=device) / WIDTH)
    angles = torch.arange(length, device=device)[:, None] * rates
    return torch.stack([angles.sin(), angles.cos()], dim=-1).flatten(1)


@torch.no_grad()
def _start_quiet(layer: nn.TransformerEncoderLayer | nn.TransformerDecoderLayer) -> None:
    layer.self_attn.out_proj.weight *= _QUIET_START
    layer.linear2.weight *= _QUIET_START


def _encoder_layer() -> nn.Module:
    layer = nn.TransformerEncoderLayer(WIDTH, _HEADS, _FEED_FORWARD, batch_first=True)
    _start_quiet(layer)
    return layer


def _decoder_layer() -> nn.Module:
    layer = nn.TransformerDecoderLayer(WIDTH, _HEADS, _FEED_FORWARD, batch_first=True)
    _start_quiet(layer)
    with torch.no_grad():
        queries_and_keys = layer.multihead_attn.in_proj_weight[: 2 * WIDTH]
        queries_and_keys.copy_(_MATCHING_START * torch.eye(WIDTH).repeat(2, 1))
    return layer


def set_dropout(network: nn.Module, rate: float) -> None:
    for module in network.modules():
        if isinstance(module, nn.Dropout):
            module.p = rate
        elif isinstance(module, nn.MultiheadAttention):
            module.dropout = rate


class _Embedding(nn.Module):
    def __init__(self, size: int) -> None:
        super().__init__()
        self.table = nn.Embedding(size, WIDTH)
        self.dropout = nn.Dropout()
        nn.init.normal_(self.table.weight, std=WIDTH**-0.5)

    def forward(self, ids: Tensor) -> Tensor:
        return self.dropout(self.table(ids) * math.sqrt(WIDTH) + position_codes(ids.shape[1], ids.device))


class Transmitter(nn.Module):
    """The semantic encoder, then the channel encoder: ids [batch, L] to complex symbols [batch, L, k]."""

    def __init__(self, vocab_size: int, symbols_per_token: int) -> None:
        super().__init__()
        self.embedding = _Embedding(vocab_size)
        self.layers = nn.Sequential(*(_encoder_layer() for _ in range(_LAYERS)))
        self.channel_encoder = nn.Sequential(
            nn.Linear(WIDTH, _ENCODER_HIDDEN), nn.ReLU(), nn.Linear(_ENCODER_HIDDEN, 2 * symbols_per_token)
        )

    def forward(self, ids: Tensor) -> Tensor:
        parts = self.channel_encoder(self.layers(self.embedding(ids)))
        return torch.view_as_complex(parts.float().unflatten(-1, (-1, 2)))


class ChannelDecoder(nn.Module):
    """Equalised symbols [batch, L, k] to features [batch, L, WIDTH]."""

    def __init__(self, symbols_per_token: int) -> None:
        super().__init__()
        self.widen = nn.Linear(2 * symbols_per_token, WIDTH)
        self.residual = nn.Sequential(
            nn.ReLU(), nn.Linear(WIDTH, _DECODER_HIDDEN), nn.ReLU(), nn.Linear(_DECODER_HIDDEN, WIDTH)
        )
        self.norm = nn.LayerNorm(WIDTH)

    def forward(self, symbols: Tensor) -> Tensor:
        features = self.widen(torch.view_as_real(symbols).flatten(-2))
        return self.norm(features + self.residual(features))


class SemanticDecoder(nn.Module):
    """Writes a sentence left to right, attending to the channel decoder's `features`."""

    def __init__(self, vocab_size: int) -> None:
        super().__init__()
        self._start = vocab_size  # an id of its own
        self.embedding = _Embedding(vocab_size + 1)
        self.layers = nn.ModuleList(_decoder_layer() for _ in range(_LAYERS))
        self.head = nn.Linear(WIDTH, vocab_size)

    def forward(self, features: Tensor, written: Tensor) -> Tensor:
        """States [batch, n + 1, WIDTH], from which `head` predicts each of `written` [batch, n] and the next token."""
        states = self.embedding(nn.functional.pad(written, (1, 0), value=self._start))
        causal = nn.Transformer.generate_square_subsequent_mask(states.shape[1], states.device)
        for layer in self.layers:
            states = layer(states, features, tgt_mask=causal, tgt_is_causal=True)
        return states

    def greedy(self, features: Tensor) -> Tensor:
        """As many ids as there are features, [batch, L]."""
        written = features.new_zeros(len(features), 0, dtype=torch.long)
        for _ in range(features.shape[1]):
            best = self.head(self(features, written)[:, -1]).argmax(dim=-1)
            written = torch.cat([written, best[:, None]], dim=1)
        return written
