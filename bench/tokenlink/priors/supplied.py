"""The priors of a modality that is not text: the network that it supplies, or else counts."""

from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import torch
from torch import Tensor, nn

from tokenlink.plugins.state import hashes_of
from tokenlink.priors.general import GeneralCounts
from tokenlink.priors.layout import Layout
from tokenlink.priors.masked import MaskedPrior, Query
from tokenlink.priors.models import Models
from tokenlink.priors.neighbours import NeighbourCounts
from tokenlink.priors.unigram import Unigram, witten_bell
from tokenlink_data.cache import json_digest
from tokenlink_data.errors import InputError
from tokenlink_data.vocabulary import NeedsTextError, Vocabulary

_NOTHING_TO_COUNT = "there is no training split to count tokens in; add one, or give --counts-corpus and --counts-path"


class Supplier(Protocol):
    """What the priors need of a Modality."""

    @property
    def identity(self) -> Any: ...
    def prior(self) -> nn.Module | None: ...
    def counts(self) -> Any: ...
    def row_length(self, length: int) -> int | None: ...


class SuppliedPrior(MaskedPrior):
    """A modality's `network` behind the interface of a masked language model. Nothing frames its packets."""

    def __init__(self, network: nn.Module, models: "SuppliedModels", revision: str) -> None:
        self.vocab_size = models.vocabulary.size
        self.mask_id = models.vocabulary.mask_id
        self.precision = models.precision
        self.device = models.device
        self.revision = revision
        self.backbone = network.requires_grad_(False).eval().to(models.device)
        table = getattr(network, "embeddings", None)  # anything else of that name is the network's own affair
        is_table = isinstance(table, Tensor) and table.ndim == 2 and len(table) == self.vocab_size + 1
        self.embeddings = table if is_table else None  # type: ignore[assignment]
        self._supplier = models.supplier
        self._batch_tokens = models.batch_tokens
        self._tokens_a_row = self._row_cost()

    @property
    def identity(self) -> list[object]:
        return [self.revision, self._supplier.identity]

    def layout(self, length: int) -> Layout:
        row_length = self._supplier.row_length(length) or length
        return Layout(
            length, row_length, getattr(self.backbone, "reach", None), getattr(self.backbone, "in_turn", True)
        )

    def _read(self, query: Query) -> Tensor:
        rows, columns = torch.stack([query.rows, query.columns]).to(self.device, non_blocking=True)
        logits = self.backbone(query.inputs, rows, columns)
        name = type(self.backbone).__name__
        if not isinstance(logits, Tensor) or logits.shape != (len(rows), self.vocab_size):
            shape = list(logits.shape) if isinstance(logits, Tensor) else type(logits).__name__
            raise InputError(
                f"the prior {name} gave {shape} for {len(rows)} places; "
                f"return logits of shape [{len(rows)}, {self.vocab_size}], as head(hidden[rows, columns]) does"
            )
        log_prior = logits.float().log_softmax(dim=-1)
        if log_prior[:, 0].isnan().any():
            raise InputError(f"the prior {name} gives NaN; check its weights")
        return log_prior


@dataclass
class SuppliedModels(Models):
    """`name` is the modality's."""

    supplier: Supplier = field(kw_only=True)

    def provenance(self) -> dict[str, str]:
        is_counted = self.uses_masked and isinstance(self.masked.backbone, NeighbourCounts)
        return super().provenance() | ({"counts": self.unigram.source} if is_counted else {})

    def _load_masked(self) -> MaskedPrior:
        network = self.supplier.prior()
        if network is None:
            if self.counted is None:
                raise InputError(f"{self.name} has no prior, and {_NOTHING_TO_COUNT}")
            assert self.bigram is not None
            return SuppliedPrior(NeighbourCounts(self.bigram), self, self.unigram.source)
        if not isinstance(network, nn.Module):
            raise InputError(f"the prior of {self.name} is a {type(network).__name__}; return a torch.nn.Module")
        revision = self.revisions[self.name] = json_digest(hashes_of({"prior": network}))[:12]
        # The tokeniser may share its layers, and must stay on the CPU.
        return SuppliedPrior(deepcopy(network), self, revision)

    def _general_counts(self) -> GeneralCounts | None:
        return None

    def _estimate_unigram(self) -> Unigram:
        if (given := self.supplier.counts()) is None:
            if self.counted is None:
                raise InputError(_NOTHING_TO_COUNT)
            return self.unigram
        counts = np.asarray(given, dtype=np.float64)
        if counts.shape != (self.vocabulary.size,) or not (np.isfinite(counts) & (counts >= 0)).all():
            raise InputError(f"the counts of {self.name} must be {self.vocabulary.size:,} numbers from 0 up")
        source = f"the counts of {self.name} ({json_digest(counts.tolist())[:8]})"
        return Unigram(torch.from_numpy(np.log(witten_bell(counts))).float().to(self.device), source)

    def with_model(self, name: str) -> Models:
        raise InputError(f"model={name} needs text, and the prior here is that of {self.name}; drop that option")

    def load_causal(self, name: str, dtype: torch.dtype | str | None = None) -> tuple[Any, Vocabulary]:
        raise NeedsTextError
