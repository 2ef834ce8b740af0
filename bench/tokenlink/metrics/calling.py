"""Giving one pair of texts or other items to a function or a torchmetric, in the order and shape that it expects."""

import inspect
import typing
from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from typing import Any

import numpy as np
import torch
from torchmetrics import Metric

from tokenlink_data.errors import InputError
from tokenlink_data.table import Row

PairScore = Callable[[Any, Any, Row | None], Any]
"""Takes the sent and the received item, and the packet's row if the measure is to have it."""

#: The parameter by which a measure asks for the packet's row.
ROW = "row"

_SENT = {"sent", "original", "source", "target", "reference", "ref", "truth", "gold", "y_true"}
_RECEIVED = {"received", "decoded", "pred", "prediction", "hypothesis", "hypotheses", "hyp", "candidate", "y_pred"}


def signature(function: Callable[..., Any]) -> inspect.Signature:
    try:
        return inspect.signature(function, eval_str=True)
    except NameError:  # an annotation that only a type checker imports
        return inspect.signature(function)


def check_takes_two_items(function: Callable[..., Any], name: str) -> None:
    try:
        items = signature(function).bind_partial("sent", "received")
    except (TypeError, ValueError):
        raise InputError(f"the measure {name} must take two texts or other items, as f(sent, received) does") from None
    if ROW in items.arguments:
        raise InputError(f"the measure {name} must take two texts before its row, as f(sent, received, row) does")


def row_parameter(measure: Any) -> inspect.Parameter | None:
    """The one that asks for the row. With another default than None, a parameter of that name is an option."""
    parameter = signature(_taker(measure)).parameters.get(ROW)
    return parameter if parameter and (parameter.default is None or parameter.default is parameter.empty) else None


def _taker(measure: Any) -> Any:
    return measure.update if isinstance(measure, Metric) else getattr(measure, "forward", measure)


def pair_score(measure: Any, name: str, options: Mapping[str, Any], device: torch.device) -> PairScore:
    """`measure` is a function, with its `options`, or an object that can be called, or a torchmetric.

    It gets tensors on `device`.
    """
    is_metric = isinstance(measure, Metric)
    taker = _taker(measure)
    check_takes_two_items(taker, name)
    parameters = list(signature(taker).parameters.values())
    first, second = (parameters * 2)[:2]  # *texts stands for both
    received_first = _received_first(first.name, second.name, otherwise=is_metric)
    depths = [_depth(parameter.annotation, otherwise=int(is_metric)) for parameter in (first, second)]
    if is_metric:
        measure.distributed_available_fn = lambda: False  # each rank scores packets of its own

    def handed(item: Any, depth: int) -> Any:
        if isinstance(item, str):
            return _nested(item, depth)
        item = deepcopy(item)  # a measure may work in place, and the next must get what was sent and received
        if is_metric and isinstance(item, torch.Tensor | np.ndarray):
            item = torch.as_tensor(item)[None]
        return item.to(device) if isinstance(item, torch.Tensor) else item

    def score(sent: Any, received: Any, row: Row | None) -> Any:
        items = (received, sent) if received_first else (sent, received)
        arguments = [handed(item, depth) for item, depth in zip(items, depths, strict=True)]
        asked = {} if row is None else {ROW: row}
        if not is_metric:
            return measure(*arguments, **options, **asked)
        measure.reset()
        measure.update(*arguments, **asked)
        return measure.compute()

    return score


def _received_first(first: str, second: str, otherwise: bool) -> bool:
    """Told from the names of the two parameters."""

    def among(name: str, names: set[str]) -> bool:
        name = name.removesuffix("_text").removesuffix("_texts")
        return name in names or name.removesuffix("s") in names

    if among(first, _RECEIVED) or among(second, _SENT):
        return True
    if among(first, _SENT) or among(second, _RECEIVED):
        return False
    return otherwise


def _depth(annotation: Any, otherwise: int) -> int:
    """How many lists stand around a text: 2 for `Sequence[Sequence[str]]`, as BLEU's references are given."""
    if annotation is str:
        return 0
    kind = typing.get_origin(annotation) or annotation
    members = typing.get_args(annotation)
    if isinstance(kind, type) and issubclass(kind, Mapping):
        return 0
    if isinstance(kind, type) and issubclass(kind, Iterable):
        return 1 + (_depth(members[0], otherwise=0) if members else 0)
    return max((_depth(member, otherwise=0) for member in members), default=otherwise)


def _nested(text: str, depth: int) -> Any:
    return [_nested(text, depth - 1)] if depth else text
