"""The schemes of a run. They take turns, so that memory holds the networks of one at a time."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType
from typing import Any

import torch

from tokenlink.config.entries import Variant
from tokenlink.link.checks import checked_provenance
from tokenlink.link.ends import Ends, find_fault, seeded
from tokenlink.link.link import Link, Part, for_one_end
from tokenlink.link.scheme import Scheme, has_retransmit
from tokenlink.link.signals import Trial
from tokenlink.modalities.base import kind_refusal
from tokenlink.networks.ieee import ieee_fp32
from tokenlink.plugins.fingerprint import code_hashes, in_short, state_hashes, users_classes
from tokenlink.plugins.registry import remembering
from tokenlink.schemes.registry import Built, build_scheme
from tokenlink.sweep.failures import PLUG_IN_ERRORS, Failure
from tokenlink.sweep.versions import scheme_versions
from tokenlink_data.cache import json_digest
from tokenlink_data.errors import InputError
from tokenlink_data.vocabulary import NeedsTextError

log = logging.getLogger(__name__)


@dataclass
class _Entry:
    """What is known of one scheme. `code` is empty for one that is all ours.

    A user's file is run once for each end, so that the ends share no global and a later edit changes nothing.
    """

    variant: Variant
    options: dict[str, Any] = field(default_factory=dict)
    code: dict[str, str] = field(default_factory=dict)
    provenance: dict[str, Any] | None = None
    state: dict[str, str] = field(default_factory=dict)
    transmitter_files: dict[Path, ModuleType] = field(default_factory=dict)
    receiver_files: dict[Path, ModuleType] = field(default_factory=dict)


class Lineup:
    """Checks each scheme's name and options at once, and loads nothing until a scheme's `turn`.

    `classes` stand for the scheme names that they key. `failures` holds, by label, the schemes that cannot run.
    """

    def __init__(self, variants: Sequence[Variant], classes: Mapping[str, Any] | None = None) -> None:
        self.variants = {variant.label: variant for variant in variants}
        self.failures: dict[str, Failure] = {}
        self._classes = classes or {}
        self._entries = {label: _Entry(variant) for label, variant in self.variants.items()}
        for label, entry in self._entries.items():
            with self._noting_crashes(label):
                built = self._build(entry, entry.transmitter_files, seed=0)
                entry.options = built.options
                entry.code = code_hashes(*_pieces(built.scheme))
                if entry.code:
                    self._build(entry, entry.receiver_files, seed=0)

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

    def _build(self, entry: _Entry, files: dict[Path, ModuleType], seed: int) -> Built:
        """Both ends start from one seed, so that weights that are drawn at random are the same at both."""
        variant = entry.variant
        with remembering(files), seeded(seed):
            return build_scheme(variant.name, deepcopy(variant.options), self._classes.get(variant.name))

    @contextmanager
    def turn(self, label: str, link: Link) -> Iterator[Ends]:
        """The scheme's two ends, ready to run. The caller keeps neither, so that their networks can be let go.

        Our schemes share the networks of `link`. One with a user's code in it gets networks, counts and a token code
        of its own, so that nothing that it does to them reaches another scheme.
        """
        if label in self.failures:
            raise self.failures[label].exception()
        entry = self._entries[label]
        if entry.code:
            link = replace(link, models=link.models.apart(json_digest([entry.code, entry.options])))
        with _torch_settings_kept():
            try:
                yield self._prepared(entry, link)
            finally:
                link.models.networks.set_aside()

    def _prepared(self, entry: _Entry, link: Link) -> Ends:
        label = entry.variant.label
        transmitter = self._instance(entry, entry.transmitter_files, link)
        receiver = self._instance(entry, entry.receiver_files, link)
        for scheme in (transmitter, receiver):
            provenance = checked_provenance(scheme.provenance(), type(scheme).__name__)
            if entry.provenance not in (None, provenance):
                raise InputError(f"the weights or counts of {label!r} changed during the run; name fixed ones")
            entry.provenance = provenance
        if entry.state:
            now = state_hashes(*_pieces(receiver))
            if changed := [name for name in entry.state if now.get(name) != entry.state[name]]:
                raise InputError(f"{changed[0]} of {label!r} changed during the run; name fixed weights")
        return Ends(transmitter, receiver, link)

    def _instance(self, entry: _Entry, files: dict[Path, ModuleType], link: Link) -> Scheme:
        scheme = self._build(entry, files, link.seed).scheme
        for piece in _pieces(scheme):
            link.modality.require_kind(piece, entry.variant.label)
        scheme.link = for_one_end(link, private=bool(entry.code))
        with remembering(files), seeded((link.seed + 1) % 2**32):  # not the constructor's draws again
            try:
                scheme.prepare(scheme.link)
            except NeedsTextError:  # which it did not declare
                raise kind_refusal(entry.variant.label, "text", link.modality.kind) from None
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
        entry = self._entries[label]
        return {
            "name": entry.variant.name,
            "model": link.models.name,
            "options": entry.options,
            "provenance": entry.code,
            "transmitter_knows_channel": False,
            "poolable": False,
            "corpora": [],
            "family": entry.variant.family,
            "swept": entry.variant.swept,
        }

    def _examine(self, label: str, link: Link, trial: Trial) -> dict[str, Any]:
        entry = self._entries[label]
        with self.turn(label, link) as ends:
            provenance = (entry.provenance or {}) | entry.code
            if entry.code:
                sending = state_hashes(*_pieces(ends.transmitter))
                receiving = state_hashes(*_pieces(ends.receiver))
                # What differs between two instances is no part of an identity: a clock, say, or a scratch buffer.
                entry.state = dict(sending.items() & receiving.items())
                provenance |= in_short(entry.state)
                if fault := find_fault(ends, trial, sorted(sending.keys() - entry.state.keys())):
                    self.failures[label] = Failure.of(label, fault)
            # A user's scheme need not declare what it uses of the link, and none knows what a plug-in's prior counts.
            if entry.code or link.modality.identity:
                for end in (ends.transmitter, ends.receiver):
                    provenance = end.link.models.provenance() | provenance
            short_training = provenance.pop("short training", None)  # a field of its own, and no part of an identity
            feedback = {}
            if has_retransmit(ends.transmitter):  # no other scheme's results depend on the allowance
                feedback = {"uses_feedback": link.rounds > 1}
                provenance |= {"feedback": f"--rounds {link.rounds} --feedback-bits {link.feedback_bits}"}
            return {
                **feedback,
                "model": next(iter(ends.receiver.link.models.brought), link.models.name),
                "provenance": provenance,
                "short_training": short_training,
                "transmitter_knows_channel": bool(ends.transmitter.transmitter_knows_channel),
                "poolable": declares_poolable(ends.transmitter),
                "corpora": sorted({*_counted_from(ends), *provenance.get("learned from", "").split()}),
                **scheme_versions(ends.transmitter),
            }


def _pieces(scheme: Scheme) -> list[Scheme | Part]:
    """The scheme and its parts."""
    parts = getattr(scheme, "parts", ())
    return [scheme, *(part for part in parts if isinstance(part, Part))] if isinstance(parts, list) else [scheme]


def declares_poolable(scheme: Scheme) -> bool:
    """Whether the scheme and each part say so. What one of our classes says does not hold for a user's subclass."""

    def declares(piece: Scheme | Part) -> bool:
        classes = users_classes(piece)
        says_itself = not classes or any("poolable" in vars(holder) for holder in (piece, *classes))
        return says_itself and bool(piece.poolable)

    return all(map(declares, _pieces(scheme)))


def _counted_from(ends: Ends) -> list[str]:
    """The names of the corpus whose counts either end has asked for, if any."""
    corpus = ends.link.models.counted
    has_asked = any("counts" in end.link.models.provenance() for end in (ends.transmitter, ends.receiver))
    return corpus.names() if corpus is not None and has_asked else []


@contextmanager
def _torch_settings_kept() -> Iterator[None]:
    """What one scheme sets for the whole process would change the next one's arithmetic."""
    dtype = torch.get_default_dtype()
    threads = torch.get_num_threads()
    try:
        with ieee_fp32():
            yield
    finally:
        torch.set_default_dtype(dtype)
        if torch.get_num_threads() != threads:
            torch.set_num_threads(threads)
