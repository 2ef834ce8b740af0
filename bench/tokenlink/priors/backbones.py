"""A masked language model's logits at chosen positions: a plain way for any model, and a fast one for BERT's family."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import torch
import torch.nn.functional as F
from torch import Tensor

from tokenlink.priors.int8 import Int8Linear

Linear = Callable[[Tensor], Tensor]


class Backbone(Protocol):
    def __call__(self, inputs: Tensor, rows: Tensor, columns: Tensor) -> Tensor:
        """Logits [n, V] at the n places `(rows, columns)` of ids [passes, length] or embeddings [passes, length, d]."""
        ...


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


@dataclass
class _Layer:
    linears: list[Linear]  # query, key and value together; attention output; expansion; contraction
    attention_norm: Linear
    output_norm: Linear


class BertBackbone:
    """BERT and RoBERTa with fused projections, and the last layer and head at the wanted positions alone."""

    def __init__(self, model: Any) -> None:
        self._embeddings = model.base_model.embeddings
        self._head = model.cls if hasattr(model, "cls") else model.lm_head
        self._heads = model.config.num_attention_heads
        self._layers = [self._adopt(layer) for layer in model.base_model.encoder.layer]

    @staticmethod
    def supports(config: Any) -> bool:
        return (
            config.model_type in ("bert", "roberta", "xlm-roberta")
            and config.hidden_act == "gelu"
            and getattr(config, "position_embedding_type", "absolute") == "absolute"
            and not getattr(config, "is_decoder", False)
        )

    @staticmethod
    def _adopt(layer: Any) -> _Layer:
        attention = layer.attention.self
        projections = (attention.query, attention.key, attention.value)
        weights = [(torch.cat([p.weight for p in projections]), torch.cat([p.bias for p in projections]))]
        weights += [
            (p.weight, p.bias) for p in (layer.attention.output.dense, layer.intermediate.dense, layer.output.dense)
        ]
        linears: list[Linear] = [partial(F.linear, weight=weight, bias=bias) for weight, bias in weights]
        return _Layer(linears, layer.attention.output.LayerNorm, layer.output.LayerNorm)

    def quantise(self, sample_ids: Tensor) -> None:
        """Turn the encoder's linear layers to int8, calibrated on what they see of `sample_ids` [passes, length]."""

        def calibrate(layer: _Layer, slot: int, exact: Any, x: Tensor) -> Tensor:
            layer.linears[slot] = Int8Linear(exact.keywords["weight"], exact.keywords["bias"], x, after_gelu=slot == 3)
            return exact(x)

        for layer in self._layers:
            layer.linears = [partial(calibrate, layer, slot, exact) for slot, exact in enumerate(layer.linears)]
        rows, columns = torch.ones_like(sample_ids).nonzero(as_tuple=True)
        self._encode(self._embeddings(input_ids=sample_ids), rows, columns)

    def __call__(self, inputs: Tensor, rows: Tensor, columns: Tensor) -> Tensor:
        return self._head(self._encode(self._embeddings(**_named(inputs)), rows, columns))

    def _encode(self, hidden: Tensor, rows: Tensor, columns: Tensor) -> Tensor:
        passes, length, _ = hidden.shape
        hidden = hidden.flatten(0, 1)
        for layer in self._layers:
            project, mix, expand, contract = layer.linears
            query, key, value = project(hidden).view(passes, length, 3, self._heads, -1).permute(2, 0, 3, 1, 4)
            context = F.scaled_dot_product_attention(query, key, value).transpose(1, 2).reshape(hidden.shape)
            if layer is self._layers[-1]:
                wanted = rows * length + columns
                context, hidden = context[wanted], hidden[wanted]
            hidden = layer.attention_norm(mix(context).add_(hidden))
            hidden = layer.output_norm(contract(F.gelu(expand(hidden))).add_(hidden))
        return hidden
