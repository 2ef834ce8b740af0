"""A causal model that gives an encoder and a decoder the very same probabilities, however each batches its work."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Any, Protocol

import torch
from torch import Tensor

from tokenlink.networks import causal
from tokenlink.networks.fixed_point import FREQUENCY_SCALE, ExpTable, FixedPointGpt2
from tokenlink.networks.invariant import FAMILIES, InvariantTransformer

_LONGEST_WINDOW = 1024  # it bounds memory, and stays below the length at which some models rescale their positions


class History(Protocol):
    """What a predictor has read of some sequences: `length` tokens of each."""

    length: int

    def keep(self, sequences: Sequence[int]) -> None:
        """Go on with these sequences, by index; one may be named twice."""


class Predictor(Protocol):
    """`window` is the most tokens that a history may hold. `arithmetic` is None where all machines agree.

    The history of one text takes about as much memory as `tokens_a_text` tokens in a masked model's pass.
    """

    window: int
    tokens_a_text: int

    @property
    def arithmetic(self) -> str | None: ...

    def begin(self) -> History: ...

    def __call__(self, ids: Tensor, cache: Any) -> Tensor:
        """The states [batch, n, ...] after `ids` [batch, n], which follow those in `cache` and are added to it."""

    def frequencies(self, hidden: Tensor) -> Tensor:
        """Whole numbers in proportion to the next token's probabilities, [..., outputs] on the CPU."""


def weights_dtype(config: Any) -> torch.dtype | None:
    """In which to load a model for `predictor`, or None if any will do."""
    if config.model_type == "gpt2":
        return torch.float32
    return torch.bfloat16 if config.model_type in FAMILIES else None


def predictor(model: Any, outputs: Tensor) -> Predictor:
    """The fastest for the `model`, which it takes over. `outputs` are the token ids whose probabilities are wanted."""
    if model.config.model_type == "gpt2":
        return FixedPointGpt2(model, outputs, model.device)
    window = min(causal.window(model.config), _LONGEST_WINDOW)
    if model.config.model_type in FAMILIES:
        return InvariantTransformer(model, outputs, window)
    return OneByOne(model, outputs, window)


class _Texts:
    """The history of OneByOne."""

    def __init__(self, model: Any) -> None:
        self.length = 0
        self.steps: list[causal.Steps] = []
        self._model = model

    def keep(self, sequences: Sequence[int]) -> None:
        self.steps = [
            self._copy(source) if source in sequences[:place] else self.steps[source]
            for place, source in enumerate(sequences)
        ]

    def _copy(self, source: int) -> causal.Steps:
        return deepcopy(self.steps[source], memo={id(self._model): self._model})


class OneByOne:
    """Any model, as it is. Each text is read alone and a token at a time, so both ends make the very same calls."""

    tokens_a_text = 48

    def __init__(self, model: Any, outputs: Tensor, window: int) -> None:
        self.window = window
        self.arithmetic = f"{str(model.dtype).removeprefix('torch.')}, one text at a time"
        self._model = model
        self._outputs = outputs.to(model.device)
        self._exp = ExpTable(FREQUENCY_SCALE, model.device)

    def begin(self) -> _Texts:
        return _Texts(self._model)

    def __call__(self, ids: Tensor, cache: _Texts) -> Tensor:
        cache.steps = cache.steps or [causal.Steps(self._model) for _ in ids]
        cache.length += ids.shape[1]
        texts = zip(cache.steps, ids.to(self._model.device), strict=True)
        return torch.stack([self._logits(steps, text) for steps, text in texts])

    def _logits(self, steps: causal.Steps, text: Tensor) -> Tensor:
        return torch.stack([steps.extend(token)[0, self._outputs] for token in text.split(1)])

    def frequencies(self, hidden: Tensor) -> Tensor:
        return self._exp(hidden.double()).cpu()
