"""The layers of each family of masked model that the fast path knows, taken out of a Hugging Face model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, NamedTuple, Protocol

import torch
from torch import Tensor, nn

from tokenlink.networks.int8 import Int8AfterGelu, Int8ByToken, Int8Linear
from tokenlink.networks.packed import PackedLinear

Linear = Callable[[Tensor], Tensor]


class Layer(Protocol):
    """All of an encoder's layer but its attention, which sees `reach` places to each side, or all if that is None."""

    @property
    def reach(self) -> int | None: ...

    def before_attention(self, hidden: Tensor, places: Tensor, length: int) -> Tensor:
        """Scaled queries, keys and values, [n, 3·d], of the rows `hidden` [n, d] at `places` [n] of their passes."""

    def after_attention(self, context: Tensor, hidden: Tensor) -> Tensor: ...


class Encoder(NamedTuple):
    """`embed` takes `input_ids` or `inputs_embeds`. The last layer's rows go through `finish`, and then the `head`."""

    embed: Callable[..., Tensor]
    layers: Sequence[Layer]
    finish: Linear
    head: nn.Module


class Kernels(NamedTuple):
    """What makes a linear layer from its weight and bias, by what its input is like."""

    before_attention: Callable[..., Linear]
    plain: Callable[..., Linear]
    after_gelu: Callable[..., Linear]
    by_token: Callable[..., Linear]


PACKED = Kernels(PackedLinear, PackedLinear, PackedLinear, PackedLinear)


def int8_kernels(attention_dtype: torch.dtype) -> Kernels:
    return Kernels(partial(Int8Linear, dtype=attention_dtype), Int8Linear, Int8AfterGelu, Int8ByToken)


def weights_of(linear: nn.Linear) -> tuple[Tensor, Tensor]:
    """With a bias of zeros where it has none."""
    return linear.weight, linear.weight.new_zeros(linear.out_features) if linear.bias is None else linear.bias


def _fused(projections: Sequence[nn.Linear], config: Any) -> tuple[Tensor, Tensor]:
    """The weight and bias that give the query, already scaled for attention, the key and the value."""
    weight, bias = map(torch.cat, zip(*map(weights_of, projections), strict=True))
    scale = (config.hidden_size / config.num_attention_heads) ** -0.5
    weight[: config.hidden_size] *= scale
    bias[: config.hidden_size] *= scale
    return weight, bias


def _one_by_one(originals: nn.ModuleList, adopt: Callable[[Any], Layer]) -> list[Layer]:
    """Each original is let go as soon as it has been copied."""
    return [adopt(originals.pop(0)) for _ in range(len(originals))]


@dataclass(frozen=True)
class _BertLayer:
    project: Linear
    mix: Linear
    attention_norm: Linear
    expand: Linear  # with its GELU
    contract: Linear
    output_norm: Linear
    reach = None

    def before_attention(self, hidden: Tensor, places: Tensor, length: int) -> Tensor:
        return self.project(hidden)

    def after_attention(self, context: Tensor, hidden: Tensor) -> Tensor:
        hidden = self.attention_norm(self.mix(context).add_(hidden))
        return self.output_norm(self.contract(self.expand(hidden)).add_(hidden))


def _bert(model: Any, kernels: Kernels) -> Encoder:
    def adopt(layer: Any) -> Layer:
        attention = layer.attention.self
        return _BertLayer(
            project=kernels.before_attention(*_fused([attention.query, attention.key, attention.value], model.config)),
            mix=kernels.plain(*weights_of(layer.attention.output.dense)),
            attention_norm=layer.attention.output.LayerNorm,
            expand=kernels.plain(*weights_of(layer.intermediate.dense), gelu=True),
            contract=kernels.after_gelu(*weights_of(layer.output.dense)),
            output_norm=layer.output.LayerNorm,
        )

    layers = _one_by_one(model.base_model.encoder.layer, adopt)
    head = model.cls if hasattr(model, "cls") else model.lm_head
    return Encoder(model.base_model.embeddings, layers, nn.Identity(), head)


def _distilbert(model: Any, kernels: Kernels) -> Encoder:
    def adopt(layer: Any) -> Layer:
        attention = layer.attention
        projections = [attention.q_lin, attention.k_lin, attention.v_lin]
        return _BertLayer(
            project=kernels.before_attention(*_fused(projections, model.config)),
            mix=kernels.plain(*weights_of(attention.out_lin)),
            attention_norm=layer.sa_layer_norm,
            expand=kernels.plain(*weights_of(layer.ffn.lin1), gelu=True),
            contract=kernels.after_gelu(*weights_of(layer.ffn.lin2)),
            output_norm=layer.output_layer_norm,
        )

    layers = _one_by_one(model.base_model.transformer.layer, adopt)
    head = nn.Sequential(model.vocab_transform, model.activation, model.vocab_layer_norm, model.vocab_projector)
    return Encoder(partial(model.base_model.embeddings, input_ids=None), layers, nn.Identity(), head)


@dataclass(frozen=True)
class _ModernLayer:
    attention_norm: Linear
    project: Linear
    angles: Callable[[int], tuple[Tensor, Tensor]]  # for a pass's length: cosines and sines, [length, d / heads]
    reach: int | None
    mix: Linear
    output_norm: Linear
    expand: Linear  # with its GELU
    gate: Linear
    contract: Linear

    def before_attention(self, hidden: Tensor, places: Tensor, length: int) -> Tensor:
        """Queries and keys are rotated by their places, so a kept key needs no more work."""
        projected = self.project(self.attention_norm(hidden))
        cos, sin = (table[places, None] for table in self.angles(length))
        rotated = projected[:, : 2 * hidden.shape[1]].unflatten(1, (-1, cos.shape[-1]))
        first, second = rotated.chunk(2, dim=-1)
        rotated.copy_(torch.addcmul(rotated * cos, torch.cat([-second, first], dim=-1), sin))
        return projected

    def after_attention(self, context: Tensor, hidden: Tensor) -> Tensor:
        hidden = self.mix(context).add_(hidden)
        normed = self.output_norm(hidden)
        return self.contract(self.expand(normed).mul_(self.gate(normed))).add_(hidden)


def _modernbert(model: Any, kernels: Kernels) -> Encoder:
    base = model.base_model
    rotary = base.rotary_emb
    like = model.get_input_embeddings().weight
    reach = model.config.sliding_window

    @lru_cache(maxsize=2)  # the local layers' and the global ones'
    def angles(kind: str, length: int) -> tuple[Tensor, Tensor]:
        cos, sin = rotary(like, torch.arange(length, device=like.device)[None], kind)
        return cos[0], sin[0]

    def adopt(layer: Any) -> Layer:
        weight, bias = (part.chunk(2) for part in weights_of(layer.mlp.Wi))
        return _ModernLayer(
            attention_norm=layer.attn_norm,
            project=kernels.before_attention(*_fused([layer.attn.Wqkv], model.config)),
            angles=partial(angles, layer.attention_type),
            reach=reach if layer.attention_type == "sliding_attention" else None,
            mix=kernels.by_token(*weights_of(layer.attn.Wo)),
            output_norm=layer.mlp_norm,
            expand=kernels.plain(weight[0], bias[0], gelu=True),
            gate=kernels.plain(weight[1], bias[1]),
            contract=kernels.by_token(*weights_of(layer.mlp.Wo)),
        )

    head = nn.Sequential(model.head, model.decoder)
    return Encoder(base.embeddings, _one_by_one(base.layers, adopt), base.final_norm, head)


def is_plain_bert(config: Any) -> bool:
    """Whether it is a BERT or a RoBERTa with the usual layers."""
    return (
        config.model_type in ("bert", "roberta", "xlm-roberta")
        and config.hidden_act == "gelu"
        and getattr(config, "position_embedding_type", "absolute") == "absolute"
        and not getattr(config, "is_decoder", False)
    )


def family_of(config: Any) -> Callable[[Any, Kernels], Encoder] | None:
    """What takes such a model apart, if its layers are known here."""
    if config.model_type == "distilbert" and config.activation == "gelu":
        return _distilbert
    if config.model_type == "modernbert" and config.hidden_activation == "gelu":
        return _modernbert
    return _bert if is_plain_bert(config) else None
