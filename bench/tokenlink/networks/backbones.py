"""A masked language model's logits at chosen positions: a plain way for any model, and a fast one for BERT's family."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from functools import cached_property
from typing import Any, NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from tokenlink.networks.families import PACKED, Linear, family_of, int8_kernels, is_plain_bert, weights_of
from tokenlink.networks.int8 import Int8Linear, one_thread
from tokenlink.networks.packed import PackedLinear, cpu_has_bf16, pack_linears

Backbone = Callable[[Tensor, Tensor, Tensor], Tensor]
"""From ids [passes, length] or embeddings [passes, length, d], and n rows and columns, to the logits there, [n, V]."""


class Renewal(NamedTuple):
    """The kept `states` of a pass, and the `places` [m] at which they are computed again, in ascending order.

    The states are each layer's keys and values, [layers, length, 2·d].
    """

    states: Tensor
    places: Tensor


def _named(inputs: Tensor) -> dict[str, Tensor]:
    return {"inputs_embeds" if inputs.is_floating_point() else "input_ids": inputs}


class HookedBackbone:
    """Any Hugging Face masked model, unchanged, except that its head sees the wanted positions alone."""

    def __init__(self, model: Any) -> None:
        self._model = model

    def __call__(self, inputs: Tensor, rows: Tensor, columns: Tensor) -> Tensor:
        def keep_wanted(_module: Any, _inputs: Any, output: Any) -> Any:
            output.last_hidden_state = output.last_hidden_state[rows, columns][None]
            return output

        with self._model.base_model.register_forward_hook(keep_wanted):
            return self._model(**_named(inputs)).logits[0]


class _AsModule(nn.Module):
    def __init__(self, layer: Linear) -> None:
        super().__init__()
        self._layer = layer

    def forward(self, x: Tensor) -> Tensor:
        return self._layer(x)


class BertBackbone:
    """BERT, RoBERTa, DistilBERT and ModernBERT with fused projections, and the last layer and head where wanted alone.

    It takes the model apart. With `int8`, the first call calibrates the encoder's layers, and attention and the head
    are in bf16 where the processor has it.
    """

    def __init__(self, model: Any, int8: bool = False) -> None:
        self._dtype = torch.bfloat16 if int8 and cpu_has_bf16() else model.dtype
        self._heads = model.config.num_attention_heads
        self._width = model.config.hidden_size
        self._vocab_size = model.config.vocab_size
        take_apart = family_of(model.config)
        assert take_apart is not None
        encoder = take_apart(model, int8_kernels(self._dtype) if int8 else PACKED)
        self._embed, self._layers, self._finish, self._head = encoder
        decoder = model.get_output_embeddings()
        self._decoder_name = next(name for name, module in self._head.named_modules() if module is decoder)
        if self._dtype != model.dtype:
            self._head = deepcopy(self._head).to(self._dtype)  # a copy, since it shares a weight with the embeddings
        # What `_renewal_head` is made from, if it is ever needed.
        self._decoder = decoder if int8 and self._dtype == torch.float32 else None
        self._first_states: Tensor | None = None
        pack_linears(self._head)

    @staticmethod
    def supports(config: Any, int8: bool = False) -> bool:
        """Outside int8, DistilBERT and ModernBERT stay as they are, since stored results come from their own code."""
        return family_of(config) is not None if int8 else is_plain_bert(config)

    def __call__(self, inputs: Tensor, rows: Tensor, columns: Tensor) -> Tensor:
        hidden = self._embed(**_named(inputs))
        passes, length, _ = hidden.shape
        hidden = hidden.flatten(0, 1)
        places = torch.arange(length, device=hidden.device)
        of_rows = places.repeat(passes)
        for layer in self._layers:
            projected = layer.before_attention(hidden, of_rows, length)
            heads = projected.view(passes, length, 3, self._heads, -1).permute(2, 0, 3, 1, 4)
            context = _attend(heads, _in_sight(places, length, layer.reach)).transpose(1, 2).reshape(hidden.shape)
            if layer is self._layers[-1]:
                wanted = rows * length + columns
                context, hidden = context[wanted], hidden[wanted]
            hidden = layer.after_attention(context, hidden)
        hidden = self._finish(hidden)
        if self._decoder is not None and self._first_states is None:
            self._first_states = hidden
        return self._head(hidden.to(self._dtype))

    @cached_property
    def _renewal_head(self) -> Linear:
        """Beside a renewal's few rows a head in fp32 is slow, so its last layer joins the encoder in int8.

        It is calibrated on the same call as the encoder was.
        """
        if self._decoder is None:
            return self._head
        quantised = _AsModule(Int8Linear(*weights_of(self._decoder)))
        shared = {id(part): part for part in self._head.modules() if isinstance(part, PackedLinear)}
        head = deepcopy(self._head, shared | {id(self._head.get_submodule(self._decoder_name)): quantised})
        with one_thread():
            head(self._first_states)
        return head

    def empty_states(self, length: int) -> Tensor:
        """Room for a pass's keys and values, in 16 bits. Its first renewal must be of every place."""
        dtype = torch.float16 if self._dtype == torch.float32 else self._dtype
        return torch.empty(len(self._layers), length, 2 * self._width, dtype=dtype)

    def renew(self, inputs: Tensor, rows: Tensor, columns: Tensor, renewals: Sequence[Renewal]) -> Tensor:
        """As a call, but each pass computes only its renewal's places, which must include those that are wanted.

        They attend to the kept states of the other places, and their own states are kept in turn.
        """
        length = inputs.shape[1]
        counts = [len(renewal.places) for renewal in renewals]
        computed = torch.cat([row * length + renewal.places for row, renewal in enumerate(renewals)])
        places = computed % length
        hidden = self._embed(**_named(inputs)).flatten(0, 1)[computed]
        for depth, layer in enumerate(self._layers):
            projections = zip(layer.before_attention(hidden, places, length).split(counts), renewals, strict=True)
            context = torch.cat([self._attend_kept(own, kept, depth) for own, kept in projections])
            if layer is self._layers[-1]:
                if not len(rows):
                    return hidden.new_empty(0, self._vocab_size)
                wanted = torch.searchsorted(computed, rows * length + columns)
                context, hidden = context[wanted], hidden[wanted]
            hidden = layer.after_attention(context, hidden)
        return self._renewal_head(self._finish(hidden).to(self._dtype))

    def _attend_kept(self, projected: Tensor, renewal: Renewal, depth: int) -> Tensor:
        """One layer's attention at the places of one pass, whose keys and values go into its states first."""
        states = renewal.states[depth]
        places = renewal.places
        states[places] = projected[:, self._width :].to(states.dtype)
        query = projected[:, : self._width].view(1, len(places), self._heads, -1).transpose(1, 2)
        key, value = states.to(projected.dtype).view(1, len(states), 2, self._heads, -1).permute(2, 0, 3, 1, 4)
        in_sight = _in_sight(places, len(states), self._layers[depth].reach)
        context = F.scaled_dot_product_attention(query, key, value, in_sight, scale=1.0)
        return context.transpose(1, 2).reshape(len(places), self._width)


def _in_sight(places: Tensor, length: int, reach: int | None) -> Tensor | None:
    """Which places of a pass each of `places` [n] attends to, [n, length]. None stands for all."""
    if reach is None or length <= reach + 1:
        return None
    return (places[:, None] - torch.arange(length, device=places.device)).abs() <= reach


def _attend(heads: Tensor, in_sight: Tensor | None) -> Tensor:
    """Attention on queries that are scaled already, keys and values, stacked as [3, passes, heads, length, d]."""
    if heads.device.type == "cpu" and heads.dtype == torch.bfloat16:
        # The fused kernel takes twice as long here. One copy of all three spares the products a transposing one.
        query, key, value = heads.contiguous()
        scores = query @ key.mT
        if in_sight is not None:
            scores += torch.where(in_sight, 0, -torch.inf).to(scores.dtype)
        return scores.softmax(dim=-1) @ value
    query, key, value = heads
    return F.scaled_dot_product_attention(query, key, value, in_sight, scale=1.0)
