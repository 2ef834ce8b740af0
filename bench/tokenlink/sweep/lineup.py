"""The schemes of a run, taking turns so that memory holds the networks of one at a time."""

import gc
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from tokenlink.config.entries import Variant
from tokenlink.link import Link
from tokenlink.schemes.base import Scheme
from tokenlink.schemes.foreign import foreign_code
from tokenlink.schemes.registry import Built, build_scheme
from tokenlink.sweep.process import return_freed_memory
from tokenlink_data.errors import InputError

_MASKED = "masked model"


class Lineup:
    """Checks each scheme's name and options at once, and loads nothing until `prepared`.

    Those that run the masked model share a turn, and each with another network has its own. Users' schemes, and those
    with no network, are prepared once and kept. `classes` stand for the scheme names that they key.
    """

    def __init__(self, variants: Sequence[Variant], classes: Mapping[str, Any] | None = None) -> None:
        self.variants = {variant.label: variant for variant in variants}
        self._classes = classes or {}
        self._built = {label: self._build(label) for label in self.variants}
        self._turns = {label: _turn(label, built.scheme) for label, built in self._built.items()}
        if len(set(self._turns.values()) - {None}) < 2:
            self._turns = dict.fromkeys(self._turns)
        self._ready: set[str] = set()
        self._provenance: dict[str, dict[str, str]] = {}
        self._current: tuple[tuple[str, ...], Link] | None = None

    def _build(self, label: str) -> Built:
        variant = self.variants[label]
        return build_scheme(variant.name, variant.options, self._classes.get(variant.name))

    def prepared(self, label: str, link: Link) -> Scheme:
        """The scheme, ready to run. It is of no use once another has been asked for."""
        if (turn := self._turns[label]) is not None:
            if self._current is None or self._current[0] != turn:
                self._unload()
                self._current = turn, replace(link, models=link.models.unloaded())
            link = self._current[1]
        if label not in self._ready:
            (scheme := self._built[label].scheme).prepare(link)
            if self._provenance.setdefault(label, provenance := scheme.provenance()) != provenance:
                raise InputError(f"the weights or counts of {label!r} changed during the run; name fixed ones")
            self._ready.add(label)
            return_freed_memory()
        return self._built[label].scheme

    def _unload(self) -> None:
        for label in [label for label in self._ready if self._turns[label] is not None]:
            vars(self._built[label].scheme).clear()  # the Trainer holds on to the last module that it ran
            self._built[label] = self._build(label)
            self._ready.remove(label)
        self._current = None
        gc.collect()
        return_freed_memory()

    def describe(self, link: Link) -> dict[str, dict[str, Any]]:
        """Each scheme as a manifest has it. All are prepared for that, so any refusal comes before the first packet."""
        # Schemes that may refuse for want of weights go first, before the slower loads of the others.
        for label in sorted(self.variants, key=lambda label: _MASKED in self._built[label].scheme.needs):
            self.prepared(label, link)
        return {
            label: {
                "name": variant.name,
                "model": link.models.name,
                "options": self._built[label].options,
                "provenance": self._provenance[label] | foreign_code(self._built[label].scheme),
                "transmitter_knows_channel": self._built[label].scheme.transmitter_knows_channel,
                "family": variant.family,
                "swept": variant.swept,
            }
            for label, variant in self.variants.items()
        }


def _turn(label: str, scheme: Scheme) -> tuple[str, ...] | None:
    networks = set(scheme.needs) - {"token counts"}
    if not networks or foreign_code(scheme):
        return None
    return () if networks == {_MASKED} else (label,)
