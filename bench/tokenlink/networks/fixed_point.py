"""GPT-2 in fixed point, so that an encoder and a decoder get the same bits however each batches its work.

Floating-point sums depend on their order, which changes with batch size and thread count. Here every operand of a sum
is rounded to a grid so coarse that the sum is exact in float64, and exp and GELU are read from tables. All else is
done element by element, where IEEE 754 fixes the result.
"""

import math
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import linear, pad

from tokenlink.networks.key_values import KeyValues

# Steps of the two grids in one unit. A sum of their products is exact below 2^27, far above GPT-2's.
_ACTIVATION = 2.0**12
_WEIGHT = 2.0**14
_GELU_REACH = 8
_EXP_STEPS = 1024  # entries of the table of exp in one unit
_EXP_REACH = 24  # exp(−24) rounds to zero in 32 bits
_ROW_BLOCK = 4  # MKL multiplies 8 rows in half the time of 7

ATTENTION_SCALE = 2.0**20
FREQUENCY_SCALE = 2.0**32


class ExpTable:
    """exp(scores − their maximum) times `scale`, in whole numbers. The table ends in zero."""

    def __init__(self, scale: float, device: torch.device) -> None:
        decay = torch.exp(torch.arange(_EXP_STEPS * _EXP_REACH + 1, dtype=torch.float64) / -_EXP_STEPS)
        self._table = (decay * scale).round().to(device)

    def __call__(self, scores: Tensor) -> Tensor:
        """Along the last dimension of float64 `scores`. A row with a NaN gives zeros."""
        below = (scores.amax(dim=-1, keepdim=True) - scores).nan_to_num_(_EXP_REACH).clamp_max_(_EXP_REACH)
        return self._table[below.mul_(_EXP_STEPS).round_().long()]


def _snap(values: Tensor, grid: float = _ACTIVATION) -> Tensor:
    return _snap_in_place(values.detach().to(torch.float64, copy=True), grid)


def _snap_in_place(values: Tensor, grid: float = _ACTIVATION) -> Tensor:
    return values.mul_(grid).round_().mul_(1 / grid)


def _product(x: Tensor, weight: Tensor) -> Tensor:
    """[..., inputs] times [outputs, inputs]."""
    rows = x.flatten(end_dim=-2)
    spare = -len(rows) % _ROW_BLOCK if len(rows) > 2 else 0
    padded = pad(rows, (0, 0, 0, spare)) if spare else rows
    return linear(padded, weight)[: len(rows)].unflatten(0, x.shape[:-1])


def _by_output(name: str, weight: Tensor) -> Tensor:
    """A layer's matrix with a row for each output, which multiplies a few vectors faster than GPT-2's layout."""
    return weight.T.contiguous() if name.startswith("h.") and weight.dim() == 2 else weight


class FixedPointGpt2:
    """`outputs` are the token ids whose probabilities are wanted. The model is left without its weights."""

    arithmetic = None
    tokens_a_text = 48

    def __init__(self, model: Any, outputs: Tensor, device: torch.device) -> None:
        config = model.config
        self.window: int = config.n_positions
        self._heads = config.n_head
        self._epsilon = config.layer_norm_epsilon
        self._device = device
        self._layers = [f"h.{number}" for number in range(config.n_layer)]
        self._head = _snap(model.lm_head.weight[outputs], _WEIGHT).to(device)
        # Copies can be let go of one by one as they are widened, which a mapped file cannot.
        weights = {name: weight.clone() for name, weight in model.transformer.state_dict().items()}
        model.to("meta")
        self._tokens = weights.pop("wte.weight").to(device)
        self._weights = {name: _snap(_by_output(name, weights.pop(name)), _WEIGHT).to(device) for name in list(weights)}
        reach = int(_GELU_REACH * _ACTIVATION)
        points = torch.arange(-reach, reach + 1, dtype=torch.float64) / _ACTIVATION
        self._gelu_table = _snap(torch.nn.functional.gelu(points, approximate="tanh")).to(device)
        self._attention_exp = ExpTable(ATTENTION_SCALE, device)
        self._output_exp = ExpTable(FREQUENCY_SCALE, device)

    def begin(self) -> KeyValues:
        return KeyValues()

    def __call__(self, ids: Tensor, cache: KeyValues) -> Tensor:
        """The hidden states [batch, n, d] of `ids` [batch, n], which follow those in `cache` and are added to it."""
        ids = ids.to(self._device)
        start = cache.length
        hidden = _snap(self._tokens[ids] + self._weights["wpe.weight"][start : start + ids.shape[1]])
        future = torch.ones(ids.shape[1], start + ids.shape[1], dtype=torch.bool, device=self._device).triu(start + 1)
        for number, layer in enumerate(self._layers):
            projected = self._linear(self._norm(hidden, f"{layer}.ln_1"), f"{layer}.attn.c_attn")
            projected = projected.unflatten(-1, (3, self._heads, -1)).permute(2, 0, 3, 1, 4)
            query = projected[0]
            key, value = cache.joined(number, projected[1:])
            scores = (query @ key.mT).mul_(query.shape[-1] ** -0.5).masked_fill_(future, -math.inf)
            attention = self._attention_exp(scores)
            context = _snap(attention @ value / attention.sum(dim=-1, keepdim=True)).transpose(1, 2).flatten(2)
            hidden = hidden + self._linear(context, f"{layer}.attn.c_proj")
            expanded = self._linear(self._norm(hidden, f"{layer}.ln_2"), f"{layer}.mlp.c_fc")
            hidden = hidden + self._linear(self._gelu(expanded), f"{layer}.mlp.c_proj")
        cache.length += ids.shape[1]
        return self._norm(hidden, "ln_f")

    def frequencies(self, hidden: Tensor) -> Tensor:
        """Whole numbers in proportion to the next token's probabilities: [..., d] to [..., outputs], on the CPU."""
        return self._output_exp(_product(hidden, self._head)).cpu()

    def _linear(self, x: Tensor, name: str) -> Tensor:
        return _snap_in_place(_product(x, self._weights[f"{name}.weight"]).add_(self._weights[f"{name}.bias"]))

    def _norm(self, x: Tensor, name: str) -> Tensor:
        share = 1 / x.shape[-1]
        centred = _snap(x - x.sum(dim=-1, keepdim=True) * share)
        deviation = ((centred * centred).sum(dim=-1, keepdim=True) * share + self._epsilon).sqrt()
        return _snap(centred / deviation * self._weights[f"{name}.weight"] + self._weights[f"{name}.bias"])

    def _gelu(self, x: Tensor) -> Tensor:
        index = ((x.clamp(-_GELU_REACH, _GELU_REACH) + _GELU_REACH) * _ACTIVATION).long()
        return torch.where(x > _GELU_REACH, x, self._gelu_table[index])
