"""The schemes of a run. They take turns, so that memory holds the networks of one at a time."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from typing import Any

import torch

from tokenlink.config.entries import Variant
from tokenlink.link import Link, for_one_end
from tokenlink.schemes.base import Scheme, SeparationError
from tokenlink.schemes.checks import checked_provenance
from tokenlink.schemes.ends import Ends, disagree, overhears, seeded
from tokenlink.schemes.foreign import declares_poolable, foreign_code, is_foreign
from tokenlink.schemes.registry import Built, build_scheme
from tokenlink.schemes.signals import Trial
from tokenlink.schemes.state import state_hashes
from tokenlink.sweep.failures import PLUG_IN_ERRORS, Failure
from tokenlink_data.cache import json_digest
from tokenlink_data.errors import InputError

log = logging.getLogger(__name__)


class Lineup:
    """Checks each scheme's name and options at once, and loads nothing until a scheme's `turn`.

    `classes` stand for the scheme names that they key. `failures` holds, by label, the schemes that cannot run.
    """

    def __init__(self, variants: Sequence[Variant], classes: Mapping[str, Any] | None = None) -> None:
        self.variants = {variant.label: variant for variant in variants}
        self.failures: dict[str, Failure] = {}
        self._classes = classes or {}
        self._options: dict[str, dict[str, Any]] = {}
        self._code: dict[str, dict[str, str]] = {}
        self._provenance: dict[str, dict[str, Any]] = {}
        self._state: dict[str, dict[str, str]] = {}
        for label in list(self.variants):
            with self._noting_crashes(label):
                built = self._build(label)
                self._options[label] = built.options
                self._code[label] = foreign_code(built.scheme)

    @contextmanager
    def _noting_crashes(self, label: str) -> Iterator[None]:
        """A refusal stops the run before its first packet, unless the scheme is optional. A crash stops it alone."""
        try:
            yield
        except InputError as error:
            if not self.variants[label].optional:
                raise
            log.warning("skipping %s: %s", label, error)
            del self.variants[label]
        except PLUG_IN_ERRORS as error:
            self.failures[label] = Failure.of(label, error)

    def _build(self, label: str) -> Built:
        variant = self.variants[label]
        return build_scheme(variant.name, deepcopy(variant.options), self._classes.get(variant.name))

    @contextmanager
    def turn(self, label: str, link: Link) -> Iterator[Ends]:
        """The scheme's two ends, ready to run. The caller keeps neither, so that their networks can be let go.

        Our schemes share the networks of `link`. One with a user's code in it gets networks, counts and a token code
        of its own, so that nothing that it does to them reaches another scheme.
        """
        if label in self.failures:
            raise self.failures[label].exception()
        if self._code[label]:
            link = replace(link, models=link.models.apart(json_digest([self._code[label], self._options[label]])))
        with _torch_settings_kept():
            try:
                yield self._prepared(label, link)
            finally:
                link.models.networks.set_aside()

    def _prepared(self, label: str, link: Link) -> Ends:
        ends = Ends(self._instance(label, link), self._instance(label, link))
        for scheme in (ends.transmitter, ends.receiver):
            provenance = checked_provenance(scheme.provenance(), type(scheme).__name__) | foreign_code(scheme)
            if self._provenance.setdefault(label, provenance) != provenance:
                raise InputError(f"the code, weights or counts of {label!r} changed during the run; name fixed ones")
        if held := self._state.get(label):
            now = state_hashes(ends.receiver)
            if changed := [name for name in held if now.get(name) != held[name]]:
                raise InputError(f"{changed[0]} of {label!r} changed during the run; name fixed weights")
        return ends

    def _instance(self, label: str, link: Link) -> Scheme:
        # Both ends start from one seed, so that weights that are drawn at random are the same at both.
        with seeded(link.seed):
            scheme = self._build(label).scheme
            scheme.link = for_one_end(link, private=is_foreign(scheme))
            scheme.prepare(scheme.link)
        return scheme.to(link.device).eval()

    def describe(self, link: Link, trial: Trial) -> dict[str, dict[str, Any]]:
        """Each scheme as a manifest has it. All are prepared for that, so any refusal comes before the first packet.

        A user's scheme is tried on `trial`. One that crashed is described as far as it is known.
        """
        descriptions = {label: self._outline(label, link) for label in self.variants}
        # Last first, which leaves the first scheme's networks loaded for its turn.
        for label in reversed([label for label in self.variants if label not in self.failures]):
            with self._noting_crashes(label):
                descriptions[label] |= self._examine(label, link, trial)
        return {label: descriptions[label] for label in self.variants}

    def _outline(self, label: str, link: Link) -> dict[str, Any]:
        variant = self.variants[label]
        return {
            "name": variant.name,
            "model": link.models.name,
            "options": self._options.get(label, {}),
            "provenance": self._code.get(label, {}),
            "transmitter_knows_channel": False,
            "poolable": False,
            "family": variant.family,
            "swept": variant.swept,
        }

    def _examine(self, label: str, link: Link, trial: Trial) -> dict[str, Any]:
        with self.turn(label, link) as ends:
            provenance = dict(self._provenance[label])
            if self._code[label]:
                sending = state_hashes(ends.transmitter)
                receiving = state_hashes(ends.receiver)
                # What differs between two instances is no part of an identity: a clock, say, or a scratch buffer.
                self._state[label] = dict(sending.items() & receiving.items())
                if self._state[label]:
                    provenance["state"] = json_digest(self._state[label])[:12]
                if fault := _fault(ends, trial, sorted(sending.keys() - self._state[label].keys())):
                    self.failures[label] = Failure.of(label, fault)
            return {
                "provenance": provenance,
                "transmitter_knows_channel": bool(ends.transmitter.transmitter_knows_channel),
                "poolable": declares_poolable(ends.transmitter),
            }


def _fault(ends: Ends, trial: Trial, unalike: Sequence[str]) -> InputError | None:
    """Why the scheme's results would be wrong, if one trial shows it. Its instances differ in the `unalike` values."""
    name = type(ends.receiver).__name__
    try:
        if overhears(ends, trial):
            return SeparationError(
                f"{name}.receive reads what transmit left in a class attribute, a global or a shared object; "
                "send it, or declare it as side bits"
            )
        if unalike and disagree(ends, trial):
            return InputError(f"the transmitter and the receiver differ in {unalike[0]}; draw it from link.seed")
    except PLUG_IN_ERRORS:
        pass  # if a real packet does this to it too, the run reports it there
    return None


@contextmanager
def _torch_settings_kept() -> Iterator[None]:
    """What one scheme sets for the whole process would change the next one's arithmetic."""
    dtype = torch.get_default_dtype()
    precision = torch.get_float32_matmul_precision()
    threads = torch.get_num_threads()
    try:
        yield
    finally:
        torch.set_default_dtype(dtype)
        torch.set_float32_matmul_precision(precision)
        if torch.get_num_threads() != threads:
            torch.set_num_threads(threads)
