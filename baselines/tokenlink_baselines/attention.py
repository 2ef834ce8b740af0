"""Masking the tokens that get the least attention."""

from functools import partial
from typing import Literal

import torch
import transformers
from torch import Tensor

from tokenlink import InputError, Link, MaskingPolicy
from tokenlink.toolkit import Pretrained, Recipe

attention = Recipe(
    "Masks the 30% of tokens with the least attention; ML decisions, from which the masked ones are filled in.",
    masking="attention",
    ratio=0.3,
    detector="fill",
)

# Even, so that a window of local attention, whose width is odd, cannot pass for the whole sequence.
_TRIAL_TOKENS = 16


class AttentionMasking(MaskingPolicy):
    """Least attention first, as a mean over heads.

    Args:
        attention_from: The attention that a token receives from `[CLS]`, or its mean over all tokens.
        attention_layer: A layer's index, from the end if negative, or "mean" over all layers.
    """

    needs = ("masked model",)
    needs_modality = "text"
    poolable = True
    order_passes = 1

    def __init__(
        self, attention_from: Literal["cls", "all"] = "cls", attention_layer: int | Literal["mean"] = -1
    ) -> None:
        self._from = attention_from
        self._layer = attention_layer

    def prepare(self, link: Link) -> None:
        super().prepare(link)
        name = link.models.name
        # Only the eager implementation returns attention maps.
        load = partial(Pretrained(name).network, transformers.AutoModelForMaskedLM, attn_implementation="eager")
        model = link.models.shared("eager attention", lambda: load().to(link.device))
        self._encoder = model.get_encoder() if model.config.is_encoder_decoder else model.base_model
        layers = self._count_layers(name)
        if isinstance(self._layer, int) and not -layers <= self._layer < layers:
            raise InputError(f"attention_layer={self._layer}, but {name} has {layers} layers; choose one of them")

    def _count_layers(self, name: str) -> int:
        """From a trial pass, which refuses a model whose attention is local, pooled or not there at all."""
        vocabulary = self.link.vocabulary
        pretrained = Pretrained(name)
        length = min(_TRIAL_TOKENS, pretrained.longest_packet(vocabulary))
        with pretrained.explained():
            maps = self._maps(torch.full((length,), vocabulary.tokenizer.mask_token_id, device=self.link.device))
        if not maps or any(layer.shape[2:] != (length + 2, length + 2) for layer in maps):
            raise InputError(
                f"attention masking needs the attention of every token to every other, which {name} does not give; "
                "choose another --model, or another masking"
            )
        return len(maps)

    @torch.no_grad()
    def _maps(self, ids: Tensor) -> tuple[Tensor, ...]:
        """For each layer, [1, heads, T + 2, T + 2]."""
        tokenizer = self.link.vocabulary.tokenizer
        framed = torch.cat([ids.new_tensor([tokenizer.cls_token_id]), ids, ids.new_tensor([tokenizer.sep_token_id])])
        output = self._encoder(input_ids=framed[None], output_attentions=True)
        return tuple(getattr(output, "attentions", None) or ())

    def order(self, ids: Tensor) -> Tensor:
        layers = torch.cat(self._maps(ids)).mean(dim=1)
        weights = layers.mean(dim=0) if self._layer == "mean" else layers[self._layer]
        received = weights[0] if self._from == "cls" else weights.mean(dim=0)
        return received[1:-1].argsort(stable=True)
