"""Measures by name or import path: ours and users' alike."""

import inspect
import logging
import math
import numbers
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torchmetrics import Metric

from tokenlink.config.measures import MeasureEntry
from tokenlink.metrics.calling import ROW, check_takes_two_items, pair_score, row_parameter
from tokenlink.metrics.figures import LINE_FIGURES
from tokenlink.metrics.versions import version_of
from tokenlink.networks.hub import first_line
from tokenlink.plugins import options
from tokenlink.plugins.fingerprint import fingerprint
from tokenlink.plugins.registry import Registry
from tokenlink.plugins.sources import is_users
from tokenlink_data.errors import InputError
from tokenlink_data.rows import PacketRows
from tokenlink_data.table import ColumnError

log = logging.getLogger(__name__)

_REMEDY = "name a function of the sent and the received item, or a torchmetric"
MEASURES = Registry("measure", "tokenlink.measures", object, _REMEDY, takes_functions=True)

_TAKEN = (
    *("scheme", "snr_db", "packet", "packets", "seconds", "instant_snr_db", "sim", "rank"),
    *("sent", "received", "sent_marks", "received_marks", "preview"),
    # The report's tables hold these beside the figures.
    *("difference", "reference", "pooled", "pooled_score", "snr_needed", "seconds_per_packet", "unranked"),
    *("channel", "model", "own_corpus", "may_have_seen_test", "transmitter_knows_channel", "uses_feedback"),
    *("transmitter_seconds", "receiver_seconds"),
    *(figure.name for figure in LINE_FIGURES),
)
_TAKEN_ENDINGS = ("_ci95", "_pooled", "_low", "_high")
# A measure that asks for rows is tried on so many at most, as it may pass over some before it reads all its columns.
_TRIED_ROWS = 32
# So many packets are remembered as passed over or not. A run with more only asks its measure more often.
_REMEMBERED_PACKETS = 4096
# A value may stray this far past a bound by rounding in fp32.
_ROUNDING = 1e-5


def _traits(
    title: str | None = None,
    low: float | None = None,
    high: float | None = None,
    higher_is_better: bool | None = None,
    key: str | None = None,
) -> None:
    """What any measure may say of itself in attributes, or be told in options. `key` picks one of several values."""


@dataclass(frozen=True)
class Found:
    """A measure that has been imported and whose options are sound. It has loaded nothing yet."""

    entry: MeasureEntry
    factory: Any
    options: dict[str, Any]
    traits: dict[str, Any]
    takes_device: bool


def find_measure(entry: MeasureEntry) -> Found:
    name, column = entry.name, entry.column
    poses_as_sim = column.startswith("sim_") and not (name.startswith("sim_") and name in MEASURES.names())
    if column in _TAKEN or poses_as_sim or column.endswith(_TAKEN_ENDINGS) or not column.strip("_"):
        raise InputError(f"the measure {name} cannot be stored as {column!r}; name it otherwise with ,label=NAME")
    with _blamed(name):
        factory = MEASURES.find(name)
    if isinstance(factory, type):
        taker: Any = factory
    elif isinstance(factory, torch.nn.Module):  # made already, so it takes no options
        taker = lambda: None  # noqa: E731
    else:
        check_takes_two_items(factory, name)
        supplied = {ROW: None} if row_parameter(factory) else {}
        taker = partial(factory, "sent", "received", **supplied)
    with _blamed(name):
        defaults = options.defaults(taker)
    given = options.unprefixed(entry.options)
    own_label = inspect.signature(taker).parameters.get("label")
    if entry.label and own_label and own_label.default is not own_label.empty and "label" not in given:
        log.warning(
            "label=%s names the column of %s, whose own label stays %r; to set that, write %slabel=VALUE",
            *(entry.label, name, own_label.default, options.PREFIX),
        )
    told = {key: given.pop(key) for key in options.defaults(_traits) if key in given and key not in defaults}
    takes_device = "device" in defaults and "device" not in given
    values = options.checked(partial(taker, device=None) if takes_device else taker, given, name)
    # An option at its default is as if it were not given. None may also stand for no default.
    chosen = {key: values[key] for key in given if defaults.get(key) is None or values[key] != defaults[key]}
    traits = {key: value for key, value in options.checked(_traits, told, name).items() if value is not None}
    return Found(_findable(entry), factory, chosen, traits, takes_device)


def _findable(entry: MeasureEntry) -> MeasureEntry:
    """With its file's whole path, so that a folder can be continued from anywhere."""
    file, _, name = entry.name.rpartition(":")
    if not file.endswith(".py"):
        return entry
    return entry.model_copy(update={"name": f"{Path(file).expanduser().absolute()}:{name}"})


class Measure:
    """Scores a pair of items with one finite number, or with None if it passes over the sent one.

    It is tried at once on the `examples`, which are pairs of a sent and a garbled item. `rows` are those of the run's
    packets, if it has any.
    """

    def __init__(
        self, found: Found, device: torch.device, examples: Sequence[tuple[Any, Any]], rows: PacketRows | None = None
    ) -> None:
        self._name = found.entry.column
        self._examples = examples
        arguments = found.options | ({"device": device} if found.takes_device else {})
        with _blamed(self._name):
            made = found.factory
            if isinstance(made, type):
                made = made(**arguments)
                arguments = {}
            identity = _provenance(made)
            if isinstance(made, torch.nn.Module):
                made.to(device).eval()
            knows_device = found.takes_device or isinstance(made, torch.nn.Module)
            self._score = pair_score(made, self._name, arguments, device if knows_device else torch.device("cpu"))
        self._rows = None if ROW in arguments else self._rows_for(made, rows)
        if self._rows is not None:
            identity["table cells"] = self._rows.cells_hash  # so that an edited label counts as an edited measure
        self.version = version_of(made)
        self._perfect: dict[int, float | None] = {}
        declared = {key: getattr(made, key, None) for key in ("title", "low", "high", "higher_is_better")}
        # Where the measure has such an option itself, its attribute of that name means something else.
        declared = {key: value for key, value in declared.items() if key not in found.options and not callable(value)}
        traits = options.checked(_traits, declared | found.traits, self._name)
        self._key = traits["key"]
        self._low = traits["low"]
        self._high = traits["high"]
        picked = {"key": self._key} if self._key else {}
        #: As a manifest has it.
        self.description: dict[str, Any] = {
            "title": traits["title"] or self._name,
            "low": self._low,
            "high": self._high,
            "higher_is_better": self._direction(traits["higher_is_better"], told="higher_is_better" in found.traits),
            "source": found.entry.model_dump(mode="json"),
            "options": options.as_stored(found.options | picked),
            "provenance": identity,
        }

    def _rows_for(self, made: Any, rows: PacketRows | None) -> PacketRows | None:
        """None if the measure does not ask for them, or can do without."""
        parameter = row_parameter(made)
        if parameter and parameter.default is parameter.empty and rows is None:
            raise InputError(
                f"the measure {self._name} asks for a row, which only the packets of `tokenlink run --rows` have; "
                "run that with --corpus text, or drop the measure from --metrics"
            )
        return rows if parameter else None

    def _try_on_rows(self, rows: PacketRows) -> None:
        _, garbled = self._examples[0]
        for packet in range(min(len(rows), _TRIED_ROWS)):
            if self(rows.sent(packet), garbled, packet) is not None:
                return

    def _direction(self, declared: bool | None, told: bool) -> bool | None:
        """Unless it is declared, the side on which a perfect copy lies from garbled text."""
        if self._rows is not None:
            self._try_on_rows(self._rows)
            return declared  # a row shows no direction: a classifier can miss its label, and hit it on garbled text
        seen = None
        for sent, received in self._examples:
            perfect = self._of_perfect_copy(sent, None)
            garbled = self(sent, received)
            if perfect is not None and garbled is not None:
                seen = None if perfect == garbled else perfect > garbled
                break
        if declared is None:
            return seen
        if seen not in (None, declared) and not told:
            log.warning(
                "the measure %s has higher_is_better=%s, so garbled text beats a perfect copy; "
                "if that is wrong, add higher_is_better=%s to its options",
                *(self._name, str(declared).lower(), str(seen).lower()),
            )
        return declared

    def __call__(self, sent: Any, received: Any, packet: int | None = None) -> float | None:
        """What it gives a perfect copy decides whether a packet is passed over, so all schemes lose the same ones."""
        perfect = self._of_perfect_copy(sent, packet)
        is_text = isinstance(sent, str)
        value = perfect if is_text and received == sent else self._value(sent, received, packet)
        if (value is None) != (perfect is None):
            noun = "text" if is_text else "item"
            shown = f" {received[:40]!r}" if is_text else ""
            raise InputError(
                f"the measure {self._name} gave {value} for the received {noun}{shown}, but {perfect} for a "
                f"perfect copy; it may give None on the grounds of the sent {noun} alone, with its row, or schemes "
                "would be averaged over different packets"
            )
        return value

    def _of_perfect_copy(self, sent: Any, packet: int | None) -> float | None:
        """A text often arrives so, and then this is its score. Of any other item it may be infinite, as a PSNR is."""
        if packet in self._perfect:
            return self._perfect[packet]
        value = self._value(sent, sent, packet, may_be_infinite=not isinstance(sent, str))
        if len(self._perfect) >= _REMEMBERED_PACKETS:
            self._perfect.clear()
        if packet is not None:
            self._perfect[packet] = value
        return value

    def _value(self, sent: Any, received: Any, packet: int | None, may_be_infinite: bool = False) -> float | None:
        row = None
        if self._rows is not None:
            assert packet is not None
            row = self._rows.row(packet, sent)
        with _blamed(self._name), torch.no_grad():
            value = self._number(self._score(sent, received, row), may_be_infinite)
        if value is None or math.isinf(value):
            return value
        low = -math.inf if self._low is None else self._low
        high = math.inf if self._high is None else self._high
        if not low - _ROUNDING <= value <= high + _ROUNDING:
            raise InputError(f"the measure {self._name} gave {value:g}, outside its range of {low:g} to {high:g}")
        return min(max(value, low), high)

    def _number(self, value: Any, may_be_infinite: bool) -> float | None:
        if isinstance(value, Mapping) and value:
            if self._key is None and len(value) > 1:
                raise InputError(
                    f"the measure {self._name} gives {', '.join(map(str, value))}; choose one with ,key=NAME"
                )
            if self._key is not None and self._key not in value:
                raise options.unknown(f"key of {self._name}", self._key, map(str, value))
            value = value[self._key] if self._key else next(iter(value.values()))
        elif self._key is not None and value is not None:
            value = getattr(value, self._key)
        if isinstance(value, torch.Tensor | np.ndarray | np.generic):
            value = value.reshape(-1).tolist()
        if isinstance(value, list) and len(value) == 1:
            (value,) = value
        if value is None:
            return None
        # NaN is not taken for None, as it mostly comes of a division that the author has overlooked.
        if not isinstance(value, numbers.Real) or math.isnan(value) or (math.isinf(value) and not may_be_infinite):
            raise InputError(
                f"the measure {self._name} gave {value!r:.60}; it must give one finite number for whatever arrives, "
                "even a perfect copy or an empty text, or None to pass over what was sent"
            )
        return float(value)


def _provenance(measure: Any) -> dict[str, str]:
    """Its name, its fingerprint, and whatever its own `provenance()` adds."""
    hashes = fingerprint(measure, Metric)
    while isinstance(inner := inspect.unwrap(measure), partial):
        measure = inner.func
    name = getattr(inner, "__qualname__", type(inner).__qualname__)
    declared = measure.provenance() if hasattr(measure, "provenance") else {}
    return {"name": name} | hashes | {str(key): str(value) for key, value in declared.items()}


@contextmanager
def _blamed(name: str) -> Iterator[None]:
    """One line for whatever a measure raises, with the place in its own code."""
    try:
        yield
    except ColumnError as error:
        raise InputError(f"the measure {name} asks for {error}") from None
    except (InputError, MemoryError, torch.OutOfMemoryError):
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [frame for frame in frames if is_users(Path(frame.filename))] or frames
        place = f"{Path(theirs[-1].filename).name}:{theirs[-1].lineno}"
        raise InputError(f"the measure {name} raised {type(error).__name__} at {place}: {first_line(error)}") from error
