"""Text, in the tokens of a masked language model."""

import logging
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

import torch
from torch import Tensor

from tokenlink.modalities.base import Modality
from tokenlink.networks import hub
from tokenlink.networks.precision import resolve_precision
from tokenlink.priors.models import Models
from tokenlink_data.datamodules import CorpusDataModule
from tokenlink_data.errors import InputError
from tokenlink_data.vocabulary import Vocabulary

log = logging.getLogger(__name__)

_MUCH_UNKNOWN = 0.02  # a larger share of unknown tokens earns a warning
# A sent and a garbled text. The second pair is for a measure that passes over the first, as one of numbers may.
_EXAMPLES = (
    (
        "the house will vote on the report tomorrow, and the debate is closed.",
        "the mouse 42 boat on quickly zebra, sand debate green yes? with spare",
    ),
    (
        "Mrs Green did not give Parliament the 350 million euros in Strasbourg on 14 March 2000.",
        "Mrs brown did hot give spare the 7 zebra boat in quickly on yes? sand with",
    ),
)


class Text(Modality):
    """An item is a string, and the prior is the masked language `model`, whose tokens are the `vocabulary`."""

    kind = "text"
    measures = ("bleu1", "bleu4")
    suffix = ".txt"
    usual_columns = ("sim_minilm", "sim_mpnet", "word_error_rate", "chrf")
    ranking_measure = None  # a SIM ranks

    def __init__(self, model: str, vocabulary: Vocabulary) -> None:
        self.model = model
        self.vocabulary = vocabulary
        self.vocab_size = vocabulary.size

    def encode(self, item: str) -> list[int]:
        return self.vocabulary.encode(item)

    def decode(self, ids: Tensor) -> str:
        return self.vocabulary.decode(ids.tolist())

    def read(self, file: Path) -> str:
        return file.read_text(encoding="utf-8")

    def save(self, item: str, file: Path) -> None:
        file.write_text(item, encoding="utf-8")

    def checked(self, item: Any, sent: Any) -> str:
        raise InputError("give text as Reception(text=...)")

    def render(self, ids: Sequence[int], length: int) -> str:
        """Text may arrive longer or shorter than it was sent, and `[MASK]` is spelled out."""
        return self.vocabulary.decode(ids)

    def restore(self, spelled: str, length: int) -> str:
        return spelled

    def examples(self, length: int) -> list[tuple[Any, Any]]:
        return list(_EXAMPLES)

    def from_text(self, text: str) -> str:
        return text

    def models(
        self, precision: str, device: torch.device, batch_tokens: int, counted: CorpusDataModule | None
    ) -> Models:
        precision = resolve_precision(precision, self.model, device)
        return Models(hub.canonical(self.model), self.vocabulary, precision, device, batch_tokens, counted)

    def warn_of_losses(self, ids: Iterable[int]) -> None:
        """Scores compare with the tokenised text, so they cannot show what the tokeniser lost."""
        if (share := fmean(token == self.vocabulary.unknown_id for token in ids)) > _MUCH_UNKNOWN:
            log.warning(
                "%.0f%% of the tokens are %s, which stands for text that the model cannot spell; "
                "try --model bert-base-multilingual-cased --embedders multilingual",
                100 * share,
                self.vocabulary.tokenizer.unk_token,
            )
