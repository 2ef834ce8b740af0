"""Bringing a folder's stored lines up to a run's measures, by scoring again what arrived.

A line holds that as text or as ids. Only a trial whose scheme returned the item itself is sent again.
"""

import json
import logging
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import islice
from typing import Any

from tokenlink.metrics.scoring import Scorer
from tokenlink.plugins.changes import may_hide_an_edit
from tokenlink.results import judge
from tokenlink.results.store import KEY, MANIFEST, PACKETS, SUMMARY, RunFolder
from tokenlink.results.upgrades import UNCHECKED
from tokenlink.sweep.arrivals import Arrivals
from tokenlink.sweep.progress import ProgressBar
from tokenlink.sweep.recorder import Line, lines_of
from tokenlink_data.errors import InputError
from tokenlink_data.packets import Packet

log = logging.getLogger(__name__)

# In a manifest, the columns whose values in the lines may be missing or old. It is gone once the lines are replaced.
_UNSCORED = "unscored"
_CHECKED_LINES = 4
# Far above what another device or library version does to a SIM, and far below what another pooling or prompt does.
_SAME_SCORE = 1e-3

Key = tuple[Any, ...]


class Rescoring:
    """From the manifest that a `folder` has, `held`, to the one that a run with this `scorer` needs, `wanted`.

    It refuses a measure that has changed since the folder stored its values, unless the run has `--rescore`.
    """

    def __init__(
        self, folder: RunFolder, held: Mapping[str, Any], wanted: Mapping[str, Any], scorer: Scorer, arrivals: Arrivals
    ) -> None:
        self._folder = folder
        self._held = held
        self._wanted = {key: value for key, value in wanted.items() if key not in (_UNSCORED, UNCHECKED)}
        self._scorer = scorer
        self._arrivals = arrivals
        forced = arrivals.config.rescore
        self._corrected = judge.other_versions(held, wanted)
        self._stale = {*held.get(_UNSCORED, ()), *self._corrected}
        if not folder.has_results():
            return
        for column in sorted(self._corrected.keys() - scorer.item_columns):
            raise InputError(f"{folder.path} holds {self._corrected[column]}; choose another --out")
        for column, then in held["measures"].items():
            now = wanted["measures"][column]
            if not forced and (change := judge.measure_difference(then, now, column in self._corrected)):
                raise InputError(
                    f"{folder.path} holds the measure {column!r} with {change}; add --rescore to score the stored "
                    "results again, give it another label, or choose another --out"
                )
            # Any measure can change unseen, as through a file that it reads.
            if forced or may_hide_an_edit(then["provenance"], now["provenance"]):
                self._stale.add(column)
        if columns := self._lacking():
            self._refuse_if_out_of_reach(columns)

    def _lacking(self, also: Collection[str] = ()) -> list[str]:
        """The columns that the lines must be scored with."""
        scored = self._held["measure_versions"].keys() - self._stale - set(also)
        return sorted(set(self._scorer.item_columns) - scored)

    def _refuse_if_out_of_reach(self, columns: Sequence[str]) -> None:
        folder = self._folder
        unstored = {line["scheme"] for line in folder.lines() if line.get("received") is None}
        for label in self._held["schemes"]:
            if label in unstored and not self._arrivals.can_send(label):
                raise InputError(
                    f"{folder.path} does not store what {label!r} received, so {columns[0]} needs it to be sent again; "
                    f"name it in --schemes too, or add the measure to {folder.command}"
                )

    def run(self) -> None:
        """Score the lines with whatever they lack, and write the manifest.

        Nothing changes until all lines are scored. A run that is cut off between the two files is finished by the next.
        """
        if self._folder.has_results() and (columns := self._lacking(also=self._scored_otherwise())):
            self._score(columns)
        self._folder.write_json(MANIFEST, self._wanted)

    def _score(self, columns: Collection[str]) -> None:
        folder = self._folder
        numbers = [line["packet"] for line in folder.lines()]
        count = len(numbers)
        packets = self._arrivals.packets_of(max(numbers) + 1)
        log.info("scoring the %d results in %s with %s", count, folder.path, ", ".join(columns))
        replaced = self._held["measure_versions"].keys() & columns  # the others are new to the folder
        changed: Counter[str] = Counter()
        with folder.rewriting(PACKETS) as stream, ProgressBar(count) as bar:
            resent = self._sent_again(packets, columns, bar)
            for line in folder.lines():
                if (new := resent.get(_key(line))) is None:
                    packet = packets[line["packet"]]
                    received = self._arrivals.restored(line, packet)
                    new = line | self._scorer.item_scores(packet.index, packet.content, received, columns)
                    bar.advance(1, "stored results")
                changed.update(name for name in line.keys() | replaced if line.get(name) != new.get(name))
                stream.write(json.dumps(new).encode() + b"\n")
            if changed:  # the summary's means must not outlive them
                (folder.path / SUMMARY).unlink(missing_ok=True)
            folder.write_json(MANIFEST, self._wanted | {_UNSCORED: columns})
        for column in sorted(self._corrected.keys() & changed.keys()):
            log.warning("%s has been corrected, and %d of its %d stored values changed", column, changed[column], count)

    def _sent_again(self, packets: Sequence[Packet], columns: Collection[str], bar: ProgressBar) -> dict[Key, Line]:
        """The new line of each trial whose line does not hold what arrived.

        A trial that now comes out otherwise, as it may on another processor, is replaced whole. So all the scores of a
        line are always of one and the same item.
        """
        unstored: dict[str, dict[Key, Line]] = defaultdict(dict)
        for line in (line for line in self._folder.lines() if line.get("received") is None):
            unstored[line["scheme"]][_key(line)] = line
        lines = {}
        for label, stored in unstored.items():
            log.info("sending the %d trials of %s again, since what it received is not stored", len(stored), label)
            trials = [(line["packet"], line["snr_db"]) for line in stored.values()]
            differing = 0
            for outcomes in self._arrivals.sent_again(label, trials, packets):
                fresh, previews = lines_of(label, outcomes, self._scorer)
                for new in fresh:
                    old = stored[_key(new)]
                    if all(_is_same(old[name], new.get(name)) for name in old.keys() - {*columns, "preview"}):
                        lines[_key(new)] = old | {column: new[column] for column in columns}
                    else:
                        lines[_key(new)] = new
                        differing += 1
                        self._folder.add_previews(previews)
                bar.advance(len(outcomes), label)
            if differing:
                log.warning("%d trials of %s came out otherwise this time; all their scores are new", differing, label)
        return lines

    def _scored_otherwise(self) -> set[str]:
        """The unchecked columns in which a few of the lines with errors differ from what is scored now."""
        if not (columns := self._held.get(UNCHECKED)):
            return set()
        differing = set()
        garbled = (
            line for line in self._folder.lines() if line["received"].strip() and line["received"] != line["sent"]
        )
        for line in islice(garbled, _CHECKED_LINES):
            scores = self._scorer.item_scores(line["packet"], line["sent"], line["received"], columns)
            for column, score in scores.items():
                if line.get(column) is None or score is None or abs(line[column] - score) > _SAME_SCORE:
                    differing.add(column)
        if differing:
            log.warning(
                "the %s in %s is not what its embedder gives now; scoring the stored texts again",
                *(" and ".join(sorted(differing)), self._folder.path),
            )
        return differing


def _key(line: Line) -> Key:
    return tuple(line[name] for name in KEY)


def _is_same(stored: Any, now: Any) -> bool:
    return stored == now or (isinstance(stored, float) and isinstance(now, float) and abs(stored - now) <= _SAME_SCORE)
