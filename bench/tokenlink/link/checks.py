"""What a scheme's halves return, checked. Each mistake gets one line that names it."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import torch
from torch import Tensor

from tokenlink.link.signals import Reception, Transmission
from tokenlink.phy.host import as_lists
from tokenlink_data.errors import InputError
from tokenlink_data.vocabulary import Vocabulary


def described(value: Any) -> str:
    """What kind of thing `value` is, for a message."""
    if isinstance(value, Tensor | np.ndarray):
        kind = "tensor" if isinstance(value, Tensor) else "NumPy array"
        return f"a {kind} of {str(value.dtype).removeprefix('torch.')} with shape {list(value.shape)}"
    return "None" if value is None else f"an object of type {type(value).__name__}"


def one_each(returned: Any, count: int, method: str) -> list[Any]:
    """What a `_batch` method returned for `count` packets, as a list."""
    if not isinstance(returned, Iterable) or isinstance(returned, Tensor | str | Mapping):
        raise InputError(f"{method} returned {described(returned)}; return a list with an entry for each packet")
    entries = list(returned)
    if len(entries) != count:
        raise InputError(f"{method} returned {len(entries)} entries for {count} packets; return one for each")
    return entries


def checked_transmission(sent: Any, length: int, method: str) -> Transmission:
    """Of a packet of `length` tokens, with `left_out` as a plain list."""
    if not isinstance(sent, Transmission):
        raise InputError(f"{method} returned {described(sent)}; return a Transmission")
    if not isinstance(sent.symbols, Tensor) or sent.symbols.ndim != 1:
        raise InputError(f"{method} gave {described(sent.symbols)} as its Transmission's symbols; give a flat tensor")
    if not isinstance(sent.side, Tensor) or sent.side.dtype != torch.bool or sent.side.ndim != 1:
        raise InputError(f"{method} gave {described(sent.side)} as side bits; give a flat tensor of booleans")
    return replace(
        sent,
        left_out=_indices(sent.left_out, length, method, "left_out"),
        lm_passes=_count(sent.lm_passes, method, "lm_passes"),
    )


def checked_receptions(returned: Sequence[Any], vocabulary: Vocabulary, scheme: str) -> list[Reception]:
    """With ids as plain lists, all brought from the device in one read. A request becomes a plain list too."""
    tensors = [
        (number, field, value)
        for number, received in enumerate(returned)
        for field in ("ids", "uncorrected")
        if isinstance(received, Reception) and _is_flat_tensor(value := getattr(received, field))
    ]
    receptions = list(returned)
    for (number, field, _), values in zip(tensors, as_lists([value for *_, value in tensors]), strict=True):
        changes: dict[str, Any] = {field: values}
        receptions[number] = replace(receptions[number], **changes)
    return [_checked_reception(received, vocabulary, scheme) for received in receptions]


def _is_flat_tensor(value: Any) -> bool:
    return isinstance(value, Tensor) and value.ndim == 1


def _checked_reception(received: Any, vocabulary: Vocabulary, scheme: str) -> Reception:
    method = f"{scheme}.receive"
    if not isinstance(received, Reception):
        raise InputError(f"{method} returned {described(received)}; return a Reception")
    if (received.ids is None and received.content is None) == (received.text is None):
        raise InputError(f"{method} must return a Reception with either ids or text, or with the content of an item")
    if received.text is not None:
        _check_text(received.text, method)
    ids = _indices(received.ids, max(vocabulary.size, (vocabulary.mask_id or 0) + 1), method, "ids")
    uncorrected = _integers(received.uncorrected, method, "uncorrected")
    if ids is not None and uncorrected is not None and len(uncorrected) < len(ids):
        uncorrected = None  # it only marks mended tokens, which it cannot do unless it lines up with them
    return replace(
        received,
        ids=ids,
        uncorrected=uncorrected,
        updates_per_token=_count(received.updates_per_token, method, "updates_per_token"),
        lm_passes=_count(received.lm_passes, method, "lm_passes"),
        request=_request(received.request, method),
    )


def _request(request: Any, method: str) -> list[bool] | None:
    if request is None:
        return None
    bits = request.tolist() if isinstance(request, Tensor | np.ndarray) else request
    if not isinstance(bits, list | tuple) or not all(isinstance(_plain(bit), bool) for bit in bits):
        raise InputError(f"{method} gave {described(request)} as its request; give a flat tensor or list of booleans")
    if not bits:
        raise InputError(f"{method} made a request of no bits, yet asking says something; give at least one, or None")
    return [bool(bit) for bit in bits]


def checked_provenance(provenance: Any, owner: str) -> dict[str, Any]:
    """As it will read back from a manifest."""
    if not isinstance(provenance, Mapping):
        raise InputError(f"{owner}.provenance returned {described(provenance)}; return a dict of strings")
    try:
        return json.loads(json.dumps(dict(provenance), default=str, allow_nan=False))
    except (TypeError, ValueError) as error:
        raise InputError(f"{owner}.provenance cannot be stored ({error}); return a dict of strings") from None


def _check_text(text: Any, method: str) -> None:
    if not isinstance(text, str):
        raise InputError(f"{method} gave {described(text)} as text; give one string")
    try:
        text.encode()
    except UnicodeEncodeError:
        raise InputError(f"{method} gave text with lone surrogates; decode bytes with errors='replace'") from None


def _indices(values: Any, size: int, method: str, field: str) -> list[int] | None:
    indices = _integers(values, method, field)
    if indices and not (min(indices) >= 0 and max(indices) < size):
        stray = next(index for index in indices if not 0 <= index < size)
        raise InputError(f"{method} gave {stray} among its {field}; give whole numbers from 0 to {size - 1}")
    return indices


def _integers(values: Any, method: str, field: str) -> list[int] | None:
    if values is None:
        return None
    is_array = isinstance(values, Tensor | np.ndarray)
    is_flat = values.ndim == 1 if is_array else isinstance(values, Iterable) and not isinstance(values, str)
    if not is_flat:
        raise InputError(f"{method} gave {described(values)} as {field}; give a flat sequence of whole numbers")
    entries = values.tolist() if is_array else list(values)
    if all(type(entry) is int for entry in entries):
        return entries
    entries = [_plain(entry) for entry in entries]
    for entry in entries:
        if isinstance(entry, bool):
            raise InputError(f"{method} gave booleans as {field}; give whole numbers, as from mask.nonzero()[:, 0]")
        if not (isinstance(entry, Real) and float(entry).is_integer()):
            shown = entry if isinstance(entry, Real) else described(entry)
            raise InputError(f"{method} gave {shown} among its {field}; give a flat sequence of whole numbers")
    return [int(entry) for entry in entries]


def _count(value: Any, method: str, field: str) -> float | None:
    count = _plain(value)
    if count is not None and not (isinstance(count, int | float) and 0 <= count < math.inf):
        shown = count if isinstance(count, Real) else described(count)
        raise InputError(f"{method} gave {shown} as {field}; give one finite number from 0 up, or None")
    return count


def _plain(value: Any) -> Any:
    """A tensor or array of one element, as a Python number."""
    is_single = isinstance(value, Tensor | np.ndarray | np.generic) and math.prod(value.shape) == 1
    return value.item() if is_single else value
