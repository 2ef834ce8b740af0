"""A left-to-right language model as a prior."""

from typing import Any

from torch import Tensor

from tokenlink.networks.causal import Steps
from tokenlink.networks.packed import pack_linears
from tokenlink.priors.masked import checked_log_prior
from tokenlink_data.vocabulary import Vocabulary


class CausalPrior:
    """p(token | the tokens before it), for many sequences that grow in step.

    Args:
        model: Any causal language model of transformers, on its device. It can no longer be trained or moved.
        vocabulary: The model's tokens.
        start_id: The token that precedes a text.
    """

    def __init__(self, model: Any, vocabulary: Vocabulary, start_id: int) -> None:
        self._model = model.eval().requires_grad_(False)
        pack_linears(model)
        self.vocabulary = vocabulary
        self.start_id = start_id

    def begin(self) -> "CausalState":
        """Start some sequences. The first `extend` says how many, and should give each `start_id`."""
        return CausalState(Steps(self._model), self.vocabulary.size)


class CausalState:
    """The sequences so far. When they outgrow the model's window, it keeps their later half."""

    def __init__(self, steps: Steps, vocab_size: int) -> None:
        self._steps = steps
        self._vocab_size = vocab_size

    def extend(self, ids: Tensor) -> Tensor:
        """Append `ids` [sequences] and return the log-prior of the next token, [sequences, V]."""
        return checked_log_prior(self._steps.extend(ids)[:, : self._vocab_size].float().log_softmax(dim=-1))

    def keep(self, sequences: Tensor) -> None:
        """Go on with these sequences, by index; one may be named twice."""
        self._steps.keep(sequences)
