"""The autoregressive baseline."""

from collections.abc import Sequence
from typing import Annotated

import torch
import transformers
from pydantic import Field
from torch import Tensor

from tokenlink import ChannelState, Link, Observation, Packet, Reception, Scheme, Transmission
from tokenlink.toolkit import CausalPrior, Pretrained, SymbolLayout, from_bits, to_bits
from tokenlink_baselines.ar.learner import ArLearner
from tokenlink_baselines.ar.search import beam_search

_SEQUENCES_PER_BATCH_TOKEN = 1 / 32  # a sequence's key-value cache weighs about as much as 32 tokens in a masked pass


class Autoregressive(Scheme):
    """Left to right, the argmax of likelihood × a causal model's prior. Pretrained GPT-2 on its own tokens, or trained.

    Args:
        causal_model: Any causal language model. Its token count, which the receiver cannot know, is side information.
        checkpoint: Use weights from `tokenlink train ar` instead: "trained" for the last, or a file or folder.
        beam_width: 1 is the paper's greedy rule; at most 1,024.
    """

    needs = ("causal model",)
    needs_modality = "text"
    poolable = True

    def __init__(
        self,
        causal_model: str = "openai-community/gpt2",
        checkpoint: str | None = None,
        beam_width: Annotated[int, Field(ge=1, le=1024)] = 1,
    ) -> None:
        super().__init__()
        self._causal_model = causal_model
        self._checkpoint = checkpoint
        self._width = beam_width

    def prepare(self, link: Link) -> None:
        super().prepare(link)
        if self._checkpoint is None:
            self._prior = link.models.causal(self._causal_model)
            self._provenance = {"weights": f"pretrained {Pretrained(self._causal_model).name}, on its own tokens"}
            tokenizer = self._prior.vocabulary.tokenizer
            if self._prior.start_id != tokenizer.eos_token_id:
                self._provenance["start"] = tokenizer.convert_ids_to_tokens(self._prior.start_id)
        else:
            self._prior, self._provenance = link.models.shared(("ar", self._checkpoint), self._load_trained)
        self._layout = SymbolLayout(link, self._prior.vocabulary.size)
        link.require_symbols(self._layout.fewest_symbols, "ar")

    def _load_trained(self) -> tuple[CausalPrior, dict[str, str]]:
        """The prior, and what its weights say of themselves."""
        named = None if self._checkpoint == "trained" else self._checkpoint
        weights = ArLearner.trained(self.link, named)
        shape = transformers.AutoConfig.for_model(**weights.architecture)
        network = transformers.AutoModelForCausalLM.from_config(shape)
        weights.load_into(network)
        return CausalPrior(network.to(self.link.device), self.link.vocabulary, shape.bos_token_id), weights.provenance

    def provenance(self) -> dict[str, str]:
        return self._provenance

    def _count_bits(self, length: int) -> int:
        return 0 if self._checkpoint else self._layout.capacity(length).bit_length()

    def transmit(self, packet: Packet, channel: ChannelState | None) -> Transmission:
        length = len(packet.ids)
        device = self.link.device
        ids: Sequence[int] = packet.ids
        if not self._checkpoint:
            ids = self._prior.vocabulary.encode(packet.text)[: self._layout.capacity(length)]
        count = to_bits(torch.tensor(len(ids), device=device), self._count_bits(length))
        if not ids:
            return Transmission(torch.zeros(0, dtype=torch.complex64), count)
        symbols, trim = self._layout.pack(torch.tensor(ids, device=device), length)
        return Transmission(symbols, torch.cat([count, trim]))

    def receive_batch(self, observations: Sequence[Observation]) -> list[Reception]:
        counts = [
            o.length if self._checkpoint else int(from_bits(o.side[: self._count_bits(o.length)])) for o in observations
        ]
        heard = [number for number, count in enumerate(counts) if count]
        step = max(1, int(self.link.models.batch_tokens * _SEQUENCES_PER_BATCH_TOKEN) // self._width)
        receptions = [Reception(text="")] * len(observations)
        for numbers in (heard[first : first + step] for first in range(0, len(heard), step)):
            found = self._receive([observations[number] for number in numbers], [counts[number] for number in numbers])
            for number, reception in zip(numbers, found, strict=True):
                receptions[number] = reception
        return receptions

    def _receive(self, observations: list[Observation], counts: list[int]) -> list[Reception]:
        trials = list(zip(observations, counts, strict=True))
        slots = [self._layout.slots(count, observation.length) for observation, count in trials]
        heard = [self._layout.heard(observation, count) for observation, count in trials]

        def likelihood(number: int, position: int) -> Tensor:
            slot, (y, gain) = slots[number][position], heard[number]
            noise_var = observations[number].channel.noise_var
            return slot.code.log_likelihood(y[None, slot.uses], gain[None, slot.uses], noise_var)[0]

        found = beam_search(self._prior, counts, likelihood, self._width, self.link.device)
        if self._checkpoint:
            return [Reception(ids=ids, lm_passes=self._width) for ids in found]
        own = self._prior.vocabulary
        added = own.decode(own.encode("a")).removesuffix("a")  # some tokenisers put a space before every text
        return [Reception(text=own.decode(ids.tolist()).removeprefix(added), lm_passes=self._width) for ids in found]
