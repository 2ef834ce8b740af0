"""Llama and its kin in bf16, with the same bits for a token however it is batched, in one pass or a step at a time.

A kernel orders its sums by the shape of its input. So layers that work row by row are only ever called on one fixed
number of rows, attention sums in float64, which holds its products without rounding, and activations are read from
tables. The model's own code does the rest. Another kind of processor, or another torch, may give other bits.
"""

import math
from collections.abc import Callable
from typing import Any

import torch
import torch.nn.functional as F
import transformers
from torch import Tensor, nn
from transformers.activations import ACT2CLS

from tokenlink.networks.fixed_point import ATTENTION_SCALE, FREQUENCY_SCALE, ExpTable
from tokenlink.networks.key_values import KeyValues
from tokenlink.networks.packed import PackedLinear, cpu_has_bf16

#: Those whose only sums are in linear layers, norms and transformers' attention interface. Each one is tested.
FAMILIES = (
    "gemma", "gemma2", "gemma3", "gemma3_text", "gpt_neox", "llama", "mistral", "olmo2", "phi", "phi3", "qwen2",
    "qwen3", "smollm3",
)  # fmt: skip

# Up to about so many rows, a product takes little longer than reading its weights.
_CPU_ROWS = 16
_GPU_ROWS = 128
_ATTENTION = "tokenlink_invariant"
_ACTIVATIONS = tuple(kind[0] if isinstance(kind, tuple) else kind for kind in ACT2CLS.values())


class _InTiles(nn.Module):
    """A `layer` that works on each row apart, called on `rows` rows at a time in `dtype`. The last are padded."""

    def __init__(self, layer: nn.Module, rows: int, dtype: torch.dtype) -> None:
        super().__init__()
        self._layer = layer
        self._rows = rows
        self._dtype = dtype

    def forward(self, x: Tensor) -> Tensor:
        *leading, width = x.shape
        count = math.prod(leading)
        rows = x.reshape(count, width).to(self._dtype).contiguous()
        if spare := -count % self._rows:
            rows = F.pad(rows, (0, 0, 0, spare))
        if count <= self._rows:  # as in most steps of decoding, where each operation's overhead counts
            y = self._layer(rows)
        else:
            y = torch.cat([self._layer(tile) for tile in rows.split(self._rows)])
        return y[:count].to(x.dtype).view(*leading, -1)


class _Tabled(nn.Module):
    """A function of one bf16 number. A CPU would compute the last few of a tensor by another routine than the rest."""

    def __init__(self, function: Callable[[Tensor], Tensor], device: torch.device) -> None:
        super().__init__()
        every_number = torch.arange(2**16, dtype=torch.int32, device=device).to(torch.int16).view(torch.bfloat16)
        self._table = function(every_number)

    def forward(self, x: Tensor) -> Tensor:
        places = x.view(torch.int16).int().bitwise_and_(0xFFFF)
        return self._table.index_select(0, places.flatten()).view(x.shape)


def _linear(weight: Tensor, bias: Tensor | None) -> nn.Module:
    on_cpu = weight.device.type == "cpu"
    dtype = torch.float32 if on_cpu and not cpu_has_bf16() else torch.bfloat16  # emulated, bf16 is the slower
    layer = PackedLinear(weight.to(dtype), None if bias is None else bias.to(dtype), few_rows=True)
    return _InTiles(layer, _CPU_ROWS if on_cpu else _GPU_ROWS, dtype)


def _invariant(layer: nn.Module, device: torch.device) -> nn.Module:
    if isinstance(layer, nn.Linear):
        return _linear(layer.weight, layer.bias)
    if isinstance(layer, _ACTIVATIONS):
        return _Tabled(layer, device)
    if type(layer).__name__.endswith("Norm") and device.type != "cpu":  # a CPU sums each row by itself
        return _InTiles(layer, _GPU_ROWS, torch.bfloat16)
    return layer


def _exact_product(left: Tensor, right: Tensor) -> Tensor:
    """Of stacks of float64 matrices. Any routine gives the same sums, and on small ones numpy's is 4 times as fast."""
    return torch.from_numpy(left.numpy() @ right.numpy()) if left.device.type == "cpu" else left @ right


def _attention(
    module: Any, query: Tensor, key: Tensor, value: Tensor, mask: None, *, held: KeyValues, exp: ExpTable, **given: Any
) -> tuple[Tensor, None]:
    """As transformers calls it: [batch, heads, n, width] in, [batch, n, heads, width] out. Heads may share keys."""
    keys, values = held.joined(module.layer_idx, torch.stack([key, value])).float().double()  # twice as fast by fp32
    batch, heads, count, width = query.shape
    grouped = query.double().reshape(batch, keys.shape[1], -1, width)
    scores = _exact_product(grouped, keys.mT).mul_(given["scaling"]).unflatten(2, (-1, count))
    if cap := given.get("softcap"):
        scores = scores.div_(cap).tanh_().mul_(cap)
    places = torch.arange(held.length + count, device=query.device)
    age = places[held.length :, None] - places
    unseen = (age < 0) | (age >= (given.get("sliding_window") or len(places)))
    weights = exp(scores.masked_fill_(unseen, -math.inf)).flatten(2, 3)
    context = _exact_product(weights, values) / weights.sum(dim=-1, keepdim=True)
    return context.to(query.dtype).view(batch, heads, count, -1).transpose(1, 2), None


class InvariantTransformer:
    """A bf16 `model` of one of the FAMILIES, whose layers it replaces. `outputs` are the token ids to be predicted."""

    arithmetic = "bf16, in tiles of fixed shape"
    tokens_a_text = 32

    def __init__(self, model: Any, outputs: Tensor, window: int) -> None:
        self.window = window
        self._device = device = model.device
        head = model.get_output_embeddings()
        outputs = outputs.to(device)
        self._head = nn.Sequential(_linear(head.weight[outputs], None if head.bias is None else head.bias[outputs]))
        if cap := getattr(model.config.get_text_config(), "final_logit_softcapping", None):
            self._head.append(_Tabled(lambda logits: torch.tanh(logits / cap) * cap, device))
        self._decoder = model.get_decoder()
        for parent in list(self._decoder.modules()):
            for name, layer in list(parent.named_children()):
                setattr(parent, name, _invariant(layer, device))
        if device.type == "cpu":
            # While one tensor lies in the mapped file that it was loaded from, all that was read of it stays in memory.
            for parameter in self._decoder.parameters():
                parameter.data = parameter.data.clone()
        transformers.AttentionInterface.register(_ATTENTION, _attention)
        self._decoder.set_attn_implementation(_ATTENTION)
        self._attention_exp = ExpTable(ATTENTION_SCALE, device)
        self._output_exp = ExpTable(FREQUENCY_SCALE, device)

    def begin(self) -> KeyValues:
        return KeyValues()

    def __call__(self, ids: Tensor, cache: KeyValues) -> Tensor:
        """The hidden states [batch, n, d] of `ids` [batch, n], which follow those in `cache` and are added to it."""
        positions = torch.arange(cache.length, cache.length + ids.shape[1], device=self._device)[None]
        output = self._decoder(
            input_ids=ids.to(self._device), position_ids=positions, use_cache=False, held=cache, exp=self._attention_exp
        )
        cache.length += ids.shape[1]
        return output.last_hidden_state

    def frequencies(self, hidden: Tensor) -> Tensor:
        """Whole numbers in proportion to the next token's probabilities: [..., d] to [..., outputs], on the CPU."""
        return self._output_exp(self._head(hidden).double()).cpu()
