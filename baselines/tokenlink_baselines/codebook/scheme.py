"""The codebook as a transceiver."""

from collections.abc import Callable, Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any, ClassVar

import torch
from torch import Tensor

from tokenlink import Evidence, InputError, Link, Observation, Received, Reception, Transceiver, build_detector
from tokenlink_baselines.codebook.objective import DistanceObjective, Objective
from tokenlink_baselines.codebook.table import Table, TableCode

_TOKENS_A_ROW = 8  # of `batch_tokens`, for each ML decision at once: each needs a row of V floats


class Codebook(Transceiver):
    """Ours: every token has learned symbols and its own energy, and a detector reads them.

    Args:
        detector: Any detector. `unigram` is the cheap one, and runs no model.
        detector_options: The detector's own.
    """

    training_defaults: ClassVar[Mapping[str, Any]] = {
        "recipe": "full",
        "start": "pretrained",
        "channel": "awgn",
        "snr_range": (-5, 7),
        "steps": 2000,
        "batch_size": 32,
        "learning_rate": 0.04,
        "warmup": 0.02,
        "weight_decay": 0,
        "validate_every": 1000,
        "validation_packets": 64,
    }
    run_options = ("detector", "detector_options")
    shipped_weights = Path(__file__).with_name("table.safetensors")
    exports_half = True
    poolable = True

    def __init__(self, detector: str = "soft", **detector_options: Any) -> None:
        super().__init__()
        self.detector = build_detector(detector, **detector_options)
        self.parts = [self.detector]
        self.needs = self.detector.needs

    def build(self, vocab_size: int, symbols_per_token: int) -> None:
        if symbols_per_token < 1:
            raise InputError("codebook needs a symbol for each token; set --uses-per-token to 1 or more")
        self.table = Table(vocab_size, symbols_per_token)

    def prepare_training(self, settings: Mapping[str, Any]) -> dict[str, str]:
        models = self.link.models
        general = models.general_unigram
        size = self.link.vocabulary.size
        known = models.masked.embeddings
        embeddings = torch.zeros(size, 1, device=self.link.device) if known is None else known[:size].detach().float()
        objective = Objective if self.link.modality.kind == "text" else DistanceObjective
        self.objective = objective(models.unigram.log_probs.exp(), general.log_probs.exp(), embeddings)
        self.objective.start(self.table)
        return {"table's counts": general.source}

    def encode(self, ids: Tensor) -> Tensor:
        return self.table(ids)

    def loss(self, ids: Tensor, send: Callable[[Tensor], Received]) -> Tensor:
        return self.objective(self.table, ids, send)

    def decode(self, received: Received) -> Tensor:
        """For validation: likelihood × frequency."""
        log_prior = self.link.models.unigram.log_probs
        packets = _evidence(received, self._table_code())
        return torch.stack([(evidence.log_likelihood() + log_prior).argmax(dim=-1) for evidence in packets])

    def _table_code(self) -> TableCode:
        return TableCode(self.table(torch.arange(self.link.vocabulary.size, device=self.link.device)).detach())

    def prepare(self, link: Link) -> None:
        super().prepare(link)
        self.detector.prepare(link)
        if not all(part.isfinite().all() for part in self.table.parameters()):
            raise InputError("codebook's table holds NaN or infinity; train it again, with a lower --learning-rate")
        self._code = self._table_code()

    def provenance(self) -> dict[str, str]:
        """A detector may have weights too."""
        table = {name.replace("weights", "table"): value for name, value in super().provenance().items()}
        return table | self.detector.provenance()

    def receive_batch(self, observations: Sequence[Observation]) -> list[Reception]:
        packets: list[Evidence] = []
        uncorrected: list[Tensor] = []
        for _, alike in groupby(observations, key=lambda seen: seen.length):
            received = self.unpack(list(alike))
            packets += _evidence(received, self._code)
            uncorrected += self._most_likely(received)
        return [
            Reception(found.ids, None, plain, found.updates_per_token, found.lm_passes)
            for plain, found in zip(uncorrected, self.detector.detect_batch(packets), strict=True)
        ]

    def _most_likely(self, received: Received) -> tuple[Tensor, ...]:
        """Each packet's ML decisions, which no noise variance changes."""
        rows = max(1, self.link.models.batch_tokens // _TOKENS_A_ROW)
        parts = zip(received.y.flatten(0, 1).split(rows), received.gain.flatten(0, 1).split(rows), strict=True)
        return torch.cat([self._code.most_likely(y, gain, 1.0) for y, gain in parts]).split(received.length)


def _evidence(received: Received, code: Any) -> list[Evidence]:
    unmasked = torch.zeros(received.length, dtype=torch.bool, device=received.y.device)
    rows = zip(received.y, received.gain, received.noise_var.flatten().tolist(), strict=True)
    return [Evidence(y, gain, noise_var, unmasked, code) for y, gain, noise_var in rows]
