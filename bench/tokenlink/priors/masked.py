"""The masked language model as a prior, with the questions of many packets answered in shared batches."""

import logging
import math
from collections import deque
from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import torch
import transformers
from torch import Tensor

from tokenlink.networks import hub, int8
from tokenlink.networks.backbones import Backbone, BertBackbone, HookedBackbone, Renewal
from tokenlink.networks.memory import is_out_of_memory
from tokenlink.priors.layout import Layout
from tokenlink_data.errors import InputError
from tokenlink_data.vocabulary import Vocabulary

log = logging.getLogger(__name__)

Result = TypeVar("Result")

_FLOATS_A_TOKEN = 16384  # about what a token takes on its way through BERT, the temporaries of its answer included
_LEAST_TOKENS_A_ROW = 2  # what a row of BERT's own vocabulary comes to
# Kept states of this many tokens count as one token of a batch. That leaves a CPU's batch room for those of a few
# packets, without which the passes would be too thin to be worth reading the weights for.
_KEPT_TOKENS_A_TOKEN = 4


@dataclass(frozen=True)
class Query:
    """Sequences to run, as ids [passes, T] or embeddings [passes, T, d], and the n places to read.

    `rows` (ascending) and `columns` are [n] and live on the CPU. `held` counts the rows of V floats that the asker
    keeps while it waits for the answer, and `kept` the passes whose states it keeps. With `renewals`, one for each
    pass, only their places are computed.
    """

    inputs: Tensor
    rows: Tensor
    columns: Tensor
    held: int = 0
    kept: int = 0
    renewals: tuple[Renewal, ...] = ()


Steps = Generator[Query, Tensor, Result]
"""One packet's algorithm: it yields a query, is sent the log-prior [n, V], and at last returns its result."""


class _Waiting(NamedTuple):
    number: int
    task: Steps
    query: Query


class MaskedPrior:
    """prior_i(· | x): the model's softmax at position i. `[CLS]` and `[SEP]` are added here and never seen outside."""

    def __init__(
        self, name: str, vocabulary: Vocabulary, precision: str, device: torch.device, batch_tokens: int
    ) -> None:
        model = hub.load_weights(transformers.AutoModelForMaskedLM, name).requires_grad_(False)
        model = model.to(device, torch.bfloat16 if precision == "bf16" else torch.float32)
        tokenizer = vocabulary.tokenizer
        self.vocab_size = vocabulary.size
        self.mask_id = vocabulary.mask_id
        self.device = device
        self.precision = precision
        self.revision = hub.revision(name)
        self.parameters: int = model.num_parameters(exclude_embeddings=True)
        self.embeddings: Tensor = model.get_input_embeddings().weight
        self._batch_tokens = batch_tokens
        self._tokens_a_row = self._row_cost()
        self._ends = torch.tensor([tokenizer.cls_token_id, tokenizer.sep_token_id], device=device)
        self.backbone: Backbone = HookedBackbone(model)
        if BertBackbone.supports(model.config, int8=precision == "int8"):
            self.backbone = BertBackbone(model, int8=precision == "int8")
        if precision == "int8":
            length = model.config.max_position_embeddings - 4
            sample = self._framed(int8.calibration_packets(vocabulary, length))
            with int8.one_thread():
                self.backbone(sample, *torch.ones_like(sample).nonzero(as_tuple=True))

    def _row_cost(self) -> int:
        """The tokens that take as much memory as a row of V floats."""
        return max(_LEAST_TOKENS_A_ROW, round(self.vocab_size / _FLOATS_A_TOKEN))

    def layout(self, length: int) -> Layout | None:
        """What masking and detection may assume of a packet of `length` tokens. Of a language model, nothing."""
        return None

    @property
    def identity(self) -> list[object]:
        """All that its answers depend on, for the keys of a cache."""
        quantiser = int8.CONSTANTS if self.precision == "int8" else ()
        return [self.revision, self.precision, *quantiser]

    @property
    def can_keep_states(self) -> bool:
        """A GPU waits for Python and not for arithmetic, so it does better with whole passes."""
        return isinstance(self.backbone, BertBackbone) and self.device.type == "cpu"

    def empty_states(self, length: int) -> Tensor:
        """For a Renewal of a packet of `length` tokens. Its places count `[CLS]` and `[SEP]`."""
        assert isinstance(self.backbone, BertBackbone)
        return self.backbone.empty_states(length + 2)

    def holds(self, passes: int, length: int, rows: int) -> bool:
        """Whether one batch has room for so many `passes` of `length` tokens, and `rows` of V floats."""
        return passes * (length + 2) + rows * self._tokens_a_row <= self._batch_tokens

    @property
    def most_rows(self) -> int:
        """The rows of V floats that take as much memory as a batch."""
        return max(1, self._batch_tokens // self._tokens_a_row)

    def leave_out(self, ids: Tensor, groups: Sequence[Sequence[int]]) -> Query:
        """One pass a group, with the group's positions masked together and read, group after group."""
        rows = torch.tensor([row for row, group in enumerate(groups) for _ in group])
        columns = torch.tensor([position for group in groups for position in group])
        inputs = ids.repeat(len(groups), 1)
        inputs[rows, columns] = self.mask_id
        return Query(inputs, rows, columns)

    @torch.no_grad()
    def log_prior(self, query: Query) -> Tensor:
        """[n, V] in fp32, computed at most `batch_tokens` tokens at a time: half as many, if memory runs out."""
        passes = len(query.inputs)
        length = max((len(renewal.places) for renewal in query.renewals), default=query.inputs.shape[1] + 2)
        while True:
            step = min(passes, max(1, self._batch_tokens // length))
            try:
                return self._log_prior(query, step)
            except RuntimeError as error:
                if step == 1 or not is_out_of_memory(error):
                    raise
            self._batch_tokens = step // 2 * length
            log.warning("the device ran out of memory; going on with --batch-tokens %d", self._batch_tokens)

    def _log_prior(self, query: Query, step: int) -> Tensor:
        if step == len(query.inputs):
            return self._read(query)
        parts = []
        for first in range(0, len(query.inputs), step):
            some = slice(first, first + step)
            here = (query.rows >= first) & (query.rows < first + step)
            part = Query(query.inputs[some], query.rows[here] - first, query.columns[here])
            parts.append(self._read(replace(part, renewals=query.renewals[some])))
        return torch.cat(parts)

    def _read(self, query: Query) -> Tensor:
        # A blocking copy would wait for the GPU to finish the batch before this one.
        rows, columns = torch.stack([query.rows, query.columns + 1]).to(query.inputs.device, non_blocking=True)
        inputs = self._framed(query.inputs)
        if query.renewals:
            assert isinstance(self.backbone, BertBackbone)
            logits = self.backbone.renew(inputs, rows, columns, query.renewals)
        else:
            logits = self.backbone(inputs, rows, columns)
        logits = logits[:, : self.vocab_size].float().contiguous()
        return checked_log_prior(torch.log_softmax(logits, dim=-1, out=logits))

    def _framed(self, inputs: Tensor) -> Tensor:
        ends = self.embeddings[self._ends] if inputs.is_floating_point() else self._ends
        ends = ends.expand(len(inputs), *ends.shape)
        return torch.cat([ends[:, :1], inputs, ends[:, 1:]], dim=1)

    def run(self, tasks: Iterable[Steps[Result]]) -> list[Result]:
        """Run many packets' algorithms side by side, merging their queries into batches of about `batch_tokens`.

        A task is begun only when there is room for it, so memory does not grow with their number.
        """
        results: dict[int, Result] = {}
        waiting: deque[_Waiting] = deque()
        unbegun = enumerate(tasks)

        def advance(number: int, task: Steps[Result], answer: Tensor | None) -> None:
            try:
                waiting.append(_Waiting(number, task, next(task) if answer is None else task.send(answer)))
            except StopIteration as finished:
                results[number] = finished.value

        def answer_batch() -> None:
            batch = self._take_batch(waiting)
            queries = [entry.query for entry in batch]
            answers = self.log_prior(_merged(queries)).split([len(query.rows) for query in queries])
            for entry, answer in zip(batch, answers, strict=True):
                advance(entry.number, entry.task, answer)

        while True:
            while self._has_room([entry.query for entry in waiting]) and (begun := next(unbegun, None)):
                advance(*begun, None)
            if not waiting:
                return [results[number] for number in range(len(results))]
            answer_batch()

    def _take_batch(self, waiting: deque[_Waiting]) -> list[_Waiting]:
        batch = [waiting.popleft()]
        first = batch[0].query
        load = self._load(first)
        while waiting and _are_alike(waiting[0].query, first) and load + first.inputs.shape[1] < self._batch_tokens:
            batch.append(waiting.popleft())
            load += self._load(batch[-1].query)
        return batch

    def _has_room(self, queries: list[Query]) -> bool:
        """Whether these fall short of a batch, and another task like the last could keep its rows and states too."""
        if not queries:
            return True
        load = sum(map(self._load, queries)) + queries[-1].inputs.shape[1]
        with_another = [*queries, queries[-1]]
        held = sum(query.held for query in with_another) * self._tokens_a_row
        kept = sum(query.kept * query.inputs.shape[1] for query in with_another) / _KEPT_TOKENS_A_TOKEN
        return load < self._batch_tokens and max(held, kept) <= self._batch_tokens

    def _load(self, query: Query) -> int:
        """Its memory, in tokens. Each place that is read costs a row of V floats."""
        computed = sum(len(renewal.places) for renewal in query.renewals) or math.prod(query.inputs.shape[:2])
        return computed + self._tokens_a_row * len(query.rows)


def _are_alike(one: Query, other: Query) -> bool:
    """Whether they can share a batch."""
    return one.inputs.shape[1:] == other.inputs.shape[1:] and bool(one.renewals) == bool(other.renewals)


def _merged(queries: list[Query]) -> Query:
    offsets = torch.tensor([0] + [len(query.inputs) for query in queries[:-1]]).cumsum(0)
    rows = torch.cat([query.rows + offset for query, offset in zip(queries, offsets, strict=True)])
    inputs = torch.cat([query.inputs for query in queries])
    columns = torch.cat([query.columns for query in queries])
    return Query(inputs, rows, columns, renewals=tuple(renewal for query in queries for renewal in query.renewals))


def checked_log_prior(log_probs: Tensor) -> Tensor:
    """Rows [n, V] from a softmax, which spreads any NaN over its row. An argmax would take that for token 0."""
    if log_probs[:, 0].isnan().any():
        raise InputError("the language model gives NaN; check its weights, or try --precision fp32")
    return log_probs


def entropy_bits(log_probs: Tensor) -> Tensor:
    """The entropy of each normalised row: [..., V] to [...]."""
    # Far tails would make exp() denormal, which is many times slower and adds nothing to the sum.
    clipped = log_probs.clamp_min(-80)
    return clipped.exp().mul_(clipped).sum(dim=-1) / -math.log(2)


def spread(positions: Iterable[int], gap: int) -> list[list[int]]:
    """Deal ascending `positions` into few groups whose members stand at least `gap` apart, and as far as can be."""
    groups: list[list[int]] = []
    by_last: deque[list[int]] = deque()  # the same groups, the one with the earliest last member first
    for position in positions:
        if by_last and position - by_last[0][-1] >= gap:
            by_last.rotate(-1)
        else:
            groups.append([])
            by_last.append(groups[-1])
        by_last[-1].append(position)
    return groups
