"""Any model that AutoModelForCausalLM loads: loading it, and running it a token at a time."""

import inspect
from typing import Any

import torch
import transformers
from torch import Tensor
from transformers.models.auto.modeling_auto import MODEL_FOR_MASKED_LM_MAPPING_NAMES

from tokenlink.networks import hub
from tokenlink_data.errors import InputError
from tokenlink_data.vocabulary import Vocabulary

_WINDOW_KEYS = ("max_position_embeddings", "max_seq_len", "max_target_positions")
_UNSTATED_WINDOW = 2048  # BLOOM and Mamba state no limit, and were trained on so many tokens
_UNUSED_POSITIONS = 2  # RoBERTa and its kin count positions from one past the padding token's id
_MOST_LEAK = 0.05  # above the rounding of bf16, which in a mixture of experts depends on the other tokens


def load(name: str, dtype: torch.dtype | str, device: torch.device) -> tuple[Any, Vocabulary]:
    """A fresh copy of the model and its vocabulary. It is read in `dtype`, so no wider copy is ever held."""
    vocabulary = hub.causal_vocabulary(name)
    model = hub.load_weights(transformers.AutoModelForCausalLM, name, dtype=dtype).requires_grad_(False).to(device)
    with hub.explained(name):
        _refuse_looking_ahead(name, model, vocabulary)
    return model, vocabulary


def usual_dtype(device: torch.device, precision: str) -> torch.dtype | str:
    """fp32 on a CPU or at that `precision`. Otherwise that of the model's files, which for a large one is 16 bits."""
    return torch.float32 if device.type == "cpu" or precision == "fp32" else "auto"


@torch.no_grad()
def _refuse_looking_ahead(name: str, model: Any, vocabulary: Vocabulary) -> None:
    """Some models load as causal and yet see later tokens, which would make any text look cheap."""
    start = start_id(model.config, vocabulary)
    tokens = (vocabulary.size // 3, vocabulary.size // 2)
    texts = torch.tensor([[start, token] for token in tokens], device=model.device)
    one, other = (model(input_ids=text[None]).logits[0, :, : vocabulary.size].float() for text in texts)
    earlier, later = (one - other).abs().mean(dim=-1).tolist()
    if earlier > _MOST_LEAK * later:
        raise InputError(f"{name} is not a causal language model, as it sees later tokens; choose one such as gpt2")


def start_id(config: Any, vocabulary: Vocabulary) -> int:
    """The token that precedes a text: BOS where there is one, or else the end of the text before, as for GPT-2."""
    tokenizer = vocabulary.tokenizer
    stated = getattr(config.get_text_config(), "bos_token_id", None)  # Qwen names it only here
    starts = [tokenizer.bos_token_id, stated if stated in tokenizer.added_tokens_decoder else None]
    ends = [tokenizer.eos_token_id]
    candidates = ends + starts if config.model_type == "gpt2" else starts + ends
    known = (token for token in [*candidates, tokenizer.cls_token_id] if token is not None)
    return next(known, vocabulary.encode(".")[-1])


def window(config: Any) -> int:
    """The most tokens that the model takes at once."""
    limits = (getattr(config.get_text_config(), key, None) for key in _WINDOW_KEYS)
    positions = next((limit for limit in limits if limit and limit > 0), _UNSTATED_WINDOW)
    return int(positions) - _UNUSED_POSITIONS * (config.model_type in MODEL_FOR_MASKED_LM_MAPPING_NAMES)


class Steps:
    """Sequences that grow in step. When they outgrow the model's window, it keeps their later half.

    A model that hands back none of transformers' caches reads all of its context again at each step.
    """

    def __init__(self, model: Any) -> None:
        self._model = model
        self._window = window(model.config)
        takes = inspect.signature(model.forward).parameters
        self._options = {key: value for key, value in {"use_cache": True, "logits_to_keep": 1}.items() if key in takes}
        self._cache: transformers.Cache | None = None
        self._context: Tensor | None = None

    @torch.no_grad()
    def extend(self, ids: Tensor) -> Tensor:
        """Append `ids` [sequences] and return the next token's logits, [sequences, the model's outputs]."""
        fresh = ids[:, None]
        self._context = fresh if self._context is None else torch.cat([self._context, fresh], dim=1)
        if self._context.shape[1] > self._window:
            self._context = self._context[:, -max(1, self._window // 2) :]
            self._cache = None
        if self._cache is None:
            output = self._model(input_ids=self._context, **self._options)
        else:
            output = self._model(input_ids=fresh, cache=self._cache, **self._options)
        cache = getattr(output, "cache", None)
        self._cache = cache if isinstance(cache, transformers.Cache) else None
        return output.logits[:, -1]

    def keep(self, sequences: Tensor) -> None:
        """Go on with these sequences, by index; one may be named twice."""
        if self._context is not None:
            self._context = self._context[sequences]
        if self._cache is not None:
            self._cache.reorder_cache(sequences)
