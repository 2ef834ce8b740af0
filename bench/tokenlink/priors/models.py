"""The language models and counts of a run, each loaded when it is first asked for."""

from collections.abc import Callable, Hashable
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import torch

from tokenlink.networks import causal, hub
from tokenlink.networks.owner import Networks
from tokenlink.networks.precision import has_int8
from tokenlink.priors.bigram import Bigram, pair_counts
from tokenlink.priors.causal import CausalPrior
from tokenlink.priors.general import GeneralCounts, general_counts
from tokenlink.priors.masked import MaskedPrior
from tokenlink.priors.recounted import Recounted
from tokenlink.priors.unigram import Unigram, corpus_unigram, model_unigram
from tokenlink_data.datamodules import CorpusDataModule, open_corpus
from tokenlink_data.errors import InputError
from tokenlink_data.source import Source
from tokenlink_data.vocabulary import Vocabulary

Shared = TypeVar("Shared")

_MASKED = "masked"
_WIDE_BATCH = 8192  # tokens; well above a CPU's default, and below a GPU's


def _masked_vocabulary(name: str) -> Vocabulary:
    """Fails, without loading any weights, unless the model is a masked one."""
    vocabulary = hub.load_vocabulary(name)
    try:
        hub.check_masked_model(name, vocabulary, packet_length=1)
    except InputError as error:
        raise InputError(str(error).replace("--model ", "model=")) from None
    return vocabulary


@dataclass
class Models:
    """`name` is the masked model, whose `vocabulary` the packets use. `counted`, if any, supplies token counts.
    Without it they are the shipped general ones, or for another vocabulary the masked model's own unigram.

    `networks` owns what is loaded. Each Models hands out its own copy of the counts, which may be edited in place.
    `cache_owner` is set for a scheme whose work other schemes must not take from the cache on disk.
    """

    name: str
    vocabulary: Vocabulary
    precision: str
    device: torch.device
    batch_tokens: int
    counted: CorpusDataModule | None = None
    revisions: dict[str, str] = field(default_factory=dict)
    networks: Networks = field(default_factory=Networks)
    cache_owner: str | None = None
    uses_general_counts: bool = True
    _counts: dict[str, Any] = field(default_factory=dict)
    _scope: Hashable = None
    #: By name, the masked models that the scheme has brought itself.
    brought: dict[str, "Models"] = field(default_factory=dict, init=False)

    def apart(self, cache_owner: str) -> "Models":
        """The same models, loaded and counted anew. Both note their `revisions` in one place."""
        return replace(self, cache_owner=cache_owner, _counts={}, _scope=object())

    def with_model(self, name: str) -> "Models":
        """These, but with another masked model, and with counts in its vocabulary.

        It runs at the same precision, or in fp32 where that is int8 and its layers cannot be.
        """
        name = hub.canonical(name)
        if name == self.name:
            return self
        if name not in self.brought:
            vocabulary = _masked_vocabulary(name)
            counted = self.counted
            if counted is not None and vocabulary.fingerprint != self.vocabulary.fingerprint:
                counted = Recounted(counted, vocabulary)
            precision = "fp32" if self.precision == "int8" and not has_int8(name, self.device) else self.precision
            counts = self._counts.setdefault(f"for {name}", {})
            self.brought[name] = replace(
                self, name=name, vocabulary=vocabulary, precision=precision, counted=counted, _counts=counts
            )
        return self.brought[name]

    def shared(self, key: Hashable, make: Callable[[], Shared]) -> Shared:
        """`make()`, once for the transmitter and the receiver. `key` must name all that it depends on."""
        return self.networks.get((self._scope, key), make)

    @property
    def masked(self) -> MaskedPrior:
        return self.shared((_MASKED, self.name), self._load_masked)

    @property
    def uses_masked(self) -> bool:
        """Whether the scheme whose turn it is has asked for the masked model."""
        is_loaded = (self._scope, (_MASKED, self.name)) in self.networks
        return is_loaded or any(own.uses_masked for own in self.brought.values())

    @property
    def in_lockstep(self) -> bool:
        """Whether the work between passes is done for many packets at once.

        That spares a GPU thousands of small operations. A CPU does better with one packet's tables in its cache.
        """
        return self.device.type != "cpu" or self.batch_tokens >= _WIDE_BATCH

    def provenance(self) -> dict[str, str]:
        """What decides the results of whoever has asked these Models for counts or the masked model."""
        provenance = {"precision": self.precision} if self.uses_masked else {}
        if vars(self).keys() & {"unigram", "bigram"}:
            provenance["counts"] = self.unigram.source
        for own in self.brought.values():
            provenance |= own.provenance() | ({"parameters": str(own.masked.parameters)} if own.uses_masked else {})
        return provenance

    def _load_masked(self) -> MaskedPrior:
        prior = MaskedPrior(self.name, self.vocabulary, self.precision, self.device, self.batch_tokens)
        self.revisions[self.name] = prior.revision
        return prior

    @cached_property
    def unigram(self) -> Unigram:
        if self.counted is None:
            return self.general_unigram
        return self._copy_of("unigram", partial(corpus_unigram, self.counted, self.device))

    @cached_property
    def general_unigram(self) -> Unigram:
        """What `unigram` is where there is no text to count."""
        return self._copy_of("general unigram", self._estimate_unigram)

    @cached_property
    def bigram(self) -> Bigram | None:
        """From the same text as `unigram`; None where that is the model's."""
        return self._copy_of("bigram", self._count_pairs)

    def _copy_of(self, key: str, count: Callable[[], Shared]) -> Shared:
        if key not in self._counts:
            self._counts[key] = count()
        return deepcopy(self._counts[key])

    def _general_counts(self) -> GeneralCounts | None:
        return general_counts(self.vocabulary) if self.uses_general_counts else None

    def _estimate_unigram(self) -> Unigram:
        if general := self._general_counts():
            return general.unigram(self.device)
        length = min(128, hub.load_config(self.name).max_position_embeddings - 4)
        packets = open_corpus(Source(), self.vocabulary, length).packets("train", 8)
        text = torch.tensor([packet.ids for packet in packets if len(packet.ids) == length], device=self.device)
        return model_unigram(self.masked, text, self.name)

    def _count_pairs(self) -> Bigram | None:
        if self.counted is None:
            general = self._general_counts()
            return general.bigram() if general else None
        return Bigram.from_counts(pair_counts(self.counted))

    def load_causal(self, name: str, dtype: torch.dtype | str | None = None) -> tuple[Any, Vocabulary]:
        """A fresh copy of a pretrained causal model, on the device, and its vocabulary."""
        name = hub.canonical(name)
        loaded = causal.load(name, dtype or causal.usual_dtype(self.device, self.precision), self.device)
        self.revisions[name] = hub.revision(name)
        return loaded

    def causal(self, name: str) -> CausalPrior:
        """A pretrained causal model, on its own tokens."""

        def load() -> CausalPrior:
            model, vocabulary = self.load_causal(name)
            return CausalPrior(model, vocabulary, causal.start_id(model.config, vocabulary))

        return self.shared(("causal", hub.canonical(name)), load)
