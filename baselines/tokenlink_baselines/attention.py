"""Masking the tokens that get the least attention."""

from typing import Literal

import torch
import transformers
from torch import Tensor

from tokenlink.link import Link
from tokenlink.masking.policy import MaskingPolicy
from tokenlink.networks import hub
from tokenlink.schemes.composed import Recipe
from tokenlink_data.errors import InputError

attention = Recipe(
    "Masks the 30% of tokens with the least attention; ML decisions, from which the masked ones are filled in.",
    masking="attention",
    ratio=0.3,
    detector="fill",
)


class AttentionMasking(MaskingPolicy):
    """Least attention first, as a mean over heads.

    Args:
        attention_from: The attention that a token receives from `[CLS]`, or its mean over all tokens.
        attention_layer: A layer's index, from the end if negative, or "mean" over all layers.
    """

    needs = ("masked model",)
    poolable = True
    order_passes = 1

    def __init__(
        self, attention_from: Literal["cls", "all"] = "cls", attention_layer: int | Literal["mean"] = -1
    ) -> None:
        self._from, self._layer = attention_from, attention_layer

    def prepare(self, link: Link) -> None:
        super().prepare(link)
        name = link.models.name
        # Only the eager implementation returns attention maps.
        self._encoder = link.models.shared(
            "eager attention",
            lambda: hub.load_weights(transformers.AutoModelForMaskedLM, name, attn_implementation="eager").to(
                link.device
            ),
        ).base_model
        layers = self._encoder.config.num_hidden_layers
        if isinstance(self._layer, int) and not -layers <= self._layer < layers:
            raise InputError(f"attention_layer={self._layer}, but {name} has {layers} layers; choose one of them")

    @torch.no_grad()
    def order(self, ids: Tensor) -> Tensor:
        tokenizer = self.link.vocabulary.tokenizer
        framed = torch.cat([ids.new_tensor([tokenizer.cls_token_id]), ids, ids.new_tensor([tokenizer.sep_token_id])])
        layers = torch.cat(self._encoder(input_ids=framed[None], output_attentions=True).attentions).mean(dim=1)
        weights = layers.mean(dim=0) if self._layer == "mean" else layers[self._layer]
        received = weights[0] if self._from == "cls" else weights.mean(dim=0)
        return received[1:-1].argsort(stable=True)
