"""The masked language model as a prior, with the questions of many packets answered in shared batches."""

import math
from collections import deque
from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import torch
import transformers
from torch import Tensor

from tokenlink.networks import hub
from tokenlink.networks.backbones import Backbone, BertBackbone, HookedBackbone
from tokenlink.networks.int8 import calibration_packets
from tokenlink_data.vocabulary import Vocabulary

Result = TypeVar("Result")


@dataclass(frozen=True)
class Query:
    """Sequences to run, as ids [passes, T] or embeddings [passes, T, d], and the n places to read.

    `rows` (ascending) and `columns` are [n] and live on the host.
    """

    inputs: Tensor
    rows: Tensor
    columns: Tensor


Steps = Generator[Query, Tensor, Result]
"""One packet's algorithm: it yields a query, is sent the log-prior [n, V], and at last returns its result."""


class MaskedPrior:
    """prior_i(· | x): the model's softmax at position i. `[CLS]` and `[SEP]` are added here and never seen outside."""

    def __init__(
        self, name: str, vocabulary: Vocabulary, precision: str, device: torch.device, batch_tokens: int
    ) -> None:
        model = hub.load_weights(transformers.AutoModelForMaskedLM, name).requires_grad_(False)
        model = model.to(device, torch.bfloat16 if precision == "bf16" else torch.float32)
        tokenizer = vocabulary.tokenizer
        self.vocab_size = vocabulary.size
        self.mask_id: int = tokenizer.mask_token_id
        self.precision = precision
        self.revision = hub.revision(name)
        self.embeddings: Tensor = model.get_input_embeddings().weight
        self._batch_tokens = batch_tokens
        self._ends = torch.tensor([tokenizer.cls_token_id, tokenizer.sep_token_id], device=device)
        self._backbone: Backbone = HookedBackbone(model)
        if BertBackbone.supports(model.config):
            self._backbone = BertBackbone(model, int8=precision == "int8")
        if precision == "int8":
            length = model.config.max_position_embeddings - 4
            sample = self._framed(calibration_packets(vocabulary, length))
            self._backbone(sample, *torch.ones_like(sample).nonzero(as_tuple=True))

    def leave_out(self, ids: Tensor, groups: Sequence[Sequence[int]]) -> Query:
        """One pass a group, with the group's positions masked together and read, group after group."""
        rows = torch.tensor([row for row, group in enumerate(groups) for _ in group])
        columns = torch.tensor([position for group in groups for position in group])
        inputs = ids.repeat(len(groups), 1)
        inputs[rows, columns] = self.mask_id
        return Query(inputs, rows, columns)

    @torch.no_grad()
    def log_prior(self, query: Query) -> Tensor:
        """[n, V] in fp32, computed at most `batch_tokens` tokens at a time."""
        step = max(1, self._batch_tokens // (query.inputs.shape[1] + 2))
        device = query.inputs.device
        parts = []
        for first in range(0, len(query.inputs), step):
            here = (query.rows >= first) & (query.rows < first + step)
            rows, columns = (query.rows[here] - first).to(device), (query.columns[here] + 1).to(device)
            logits = self._backbone(self._framed(query.inputs[first : first + step]), rows, columns)
            logits = logits[:, : self.vocab_size].float().contiguous()
            parts.append(torch.log_softmax(logits, dim=-1, out=logits))
        return parts[0] if len(parts) == 1 else torch.cat(parts)

    def _framed(self, inputs: Tensor) -> Tensor:
        ends = self.embeddings[self._ends] if inputs.is_floating_point() else self._ends
        ends = ends.expand(len(inputs), *ends.shape)
        return torch.cat([ends[:, :1], inputs, ends[:, 1:]], dim=1)

    def run(self, tasks: Iterable[Steps[Result]]) -> list[Result]:
        """Run many packets' algorithms side by side, merging their queries into batches of about `batch_tokens`."""
        results: dict[int, Result] = {}
        waiting: deque[tuple[int, Steps[Result], Query]] = deque()

        def advance(number: int, task: Steps[Result], answer: Tensor | None) -> None:
            try:
                waiting.append((number, task, next(task) if answer is None else task.send(answer)))
            except StopIteration as finished:
                results[number] = finished.value

        for number, task in enumerate(tasks):
            advance(number, task, None)
        while waiting:
            batch = [waiting.popleft()]
            shape = batch[0][2].inputs.shape[1:]
            while waiting and waiting[0][2].inputs.shape[1:] == shape and not self._full([q for *_, q in batch]):
                batch.append(waiting.popleft())
            queries = [query for *_, query in batch]
            answers = self.log_prior(_merged(queries)).split([len(query.rows) for query in queries])
            for (number, task, _), answer in zip(batch, answers, strict=True):
                advance(number, task, answer)
        return [results[number] for number in range(len(results))]

    def _full(self, queries: list[Query]) -> bool:
        # A place that is read costs a row of V floats, about as much memory as two tokens do on their way through.
        load = sum(math.prod(query.inputs.shape[:2]) + 2 * len(query.rows) for query in queries)
        return load >= self._batch_tokens - queries[0].inputs.shape[1]


def _merged(queries: list[Query]) -> Query:
    offsets = torch.tensor([0] + [len(query.inputs) for query in queries[:-1]]).cumsum(0)
    rows = torch.cat([query.rows + offset for query, offset in zip(queries, offsets, strict=True)])
    return Query(torch.cat([query.inputs for query in queries]), rows, torch.cat([query.columns for query in queries]))


def entropy_bits(log_probs: Tensor) -> Tensor:
    """The entropy of each normalised row: [..., V] to [...]."""
    # Far tails would make exp() denormal, which is many times slower and adds nothing to the sum.
    clipped = log_probs.clamp_min(-80)
    return clipped.exp().mul_(clipped).sum(dim=-1) / -math.log(2)


def spread(positions: Iterable[int], gap: int) -> list[list[int]]:
    """Deal ascending `positions` into few groups whose members stand at least `gap` apart, and as far as can be."""
    groups: list[list[int]] = []
    for position in positions:
        emptiest = min(groups, key=lambda group: group[-1], default=None)
        if emptiest is not None and position - emptiest[-1] >= gap:
            emptiest.append(position)
        else:
            groups.append([position])
    return groups
