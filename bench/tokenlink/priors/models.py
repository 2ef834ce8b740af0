"""The language models of a run, each loaded when first asked for and shared by all schemes."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import torch
import transformers

from tokenlink.networks import hub
from tokenlink.priors.bigram import Bigram, pair_counts
from tokenlink.priors.causal import CausalPrior
from tokenlink.priors.masked import MaskedPrior
from tokenlink.priors.unigram import Unigram, corpus_unigram, model_unigram
from tokenlink_data.datamodules import CorpusDataModule, open_corpus
from tokenlink_data.errors import InputError
from tokenlink_data.source import Source
from tokenlink_data.vocabulary import Vocabulary

Shared = TypeVar("Shared")


@dataclass
class Models:
    """`name` is the masked model, whose `vocabulary` the packets use. `counted`, if any, supplies token counts."""

    name: str
    vocabulary: Vocabulary
    precision: str
    device: torch.device
    batch_tokens: int
    counted: CorpusDataModule | None = None
    revisions: dict[str, str] = field(default_factory=dict)
    _shared: dict[Hashable, Any] = field(default_factory=dict)

    def unloaded(self) -> "Models":
        """The same models, to be loaded and let go of apart from these. Both note their `revisions` in one place."""
        return replace(self, _shared={})

    def shared(self, key: Hashable, make: Callable[[], Shared]) -> Shared:
        """`make()`, called once a run for each `key`."""
        if key not in self._shared:
            self._shared[key] = make()
        return self._shared[key]

    @cached_property
    def masked(self) -> MaskedPrior:
        prior = MaskedPrior(self.name, self.vocabulary, self.precision, self.device, self.batch_tokens)
        self.revisions[self.name] = prior.revision
        return prior

    @cached_property
    def unigram(self) -> Unigram:
        if self.counted is not None:
            return corpus_unigram(self.counted, self.vocabulary.fingerprint, self.vocabulary.size, self.device)
        length = min(128, hub.load_config(self.name).max_position_embeddings - 4)
        packets = open_corpus(Source(), self.vocabulary, length).packets("train", 8)
        text = torch.tensor([packet.ids for packet in packets if len(packet.ids) == length], device=self.device)
        return model_unigram(self.masked, text, self.name)

    @cached_property
    def bigram(self) -> Bigram | None:
        """From the same text as `unigram`; None where that is the model's."""
        if self.counted is None:
            return None
        return Bigram.from_counts(pair_counts(self.counted, self.vocabulary.fingerprint, self.vocabulary.size))

    def load_causal(self, name: str) -> tuple[Any, Vocabulary]:
        """A fresh fp32 copy of a pretrained causal model, on the host, and its vocabulary."""
        name = hub.canonical(name)
        vocabulary = hub.load_vocabulary(name)
        if vocabulary.tokenizer.eos_token_id is None or vocabulary.tokenizer.mask_token_id is not None:
            raise InputError(f"{name} is not a causal language model; choose one such as gpt2")
        model = hub.load_weights(transformers.AutoModelForCausalLM, name)
        self.revisions[name] = hub.revision(name)
        return model, vocabulary

    def causal(self, name: str) -> CausalPrior:
        """A pretrained causal model, on its own tokens."""

        def load() -> CausalPrior:
            model, vocabulary = self.load_causal(name)
            return CausalPrior(model.to(self.device), vocabulary, vocabulary.tokenizer.eos_token_id)

        return self.shared(("causal", hub.canonical(name)), load)
