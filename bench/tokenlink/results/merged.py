"""Finished run folders, read together."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import Any

import pandas as pd

from tokenlink.metrics.figures import Figure, Kind, figures, ranking_figure
from tokenlink.results import judge
from tokenlink.results.comparable import Run, check_comparable, read_runs, shared_figures
from tokenlink.results.sample import Sample, reach_of
from tokenlink.results.selection import Selection
from tokenlink.results.store import KEY, PREVIEWS, TRACE
from tokenlink.results.summary import TIMES, scheme_rows
from tokenlink.results.trials import Design, Trials
from tokenlink_data.errors import InputError

_ROW_KEYS = ["scheme", "snr_db", "packets", *TIMES]
# Of a scheme's description: a row of the leaderboard can have only one value of each.
_SHOWN_KEYS = ("family", "swept", "poolable", "transmitter_knows_channel")
_SAME_SCORE = 1e-3  # far above the rounding of another processor


class Results:
    """Runs on the same packets and channel, scored alike; others are refused.

    A scheme that stands in two folders is one scheme if it is the same in both, and else gets the folder's name.
    A published entry keeps its label, and stands apart from any folder's scheme of that label, which is "(live)".

    Attributes:
        setting: The first run's `setting`, with the embedders of all.
        figures: Every figure of quality that some folder measured, by its column.
        metric: The column that ranks. `rank_by` names it; by default it is the first folder's choice.
        sim_floor: By embedder label; None where there was one packet.
        schemes: Each scheme's description, by label. A scheme may have no line.
        former_labels: By label, the one that the scheme had before the selection renamed it.
        scores: The numbers of every line, with NaN for null.
        benchmark: The one on whose board they stand, if any.
        published: What is known of each published entry, by label.
        other_packets: By label, those of a scheme's packets whose text is not the benchmark's, if there are any.
        disputed: The schemes for which two folders hold different results of one trial. The first folder's stand.
        unfinished: What each scheme was asked for, if its run stopped short of that.
    """

    def __init__(
        self, folders: Sequence[str | Path | Run], selection: Selection | None = None, rank_by: str | None = None
    ) -> None:
        self.selection = selection or Selection()
        self.runs: list[Run] = []
        self._described: dict[str, dict[str, Any]] = {}
        runs = read_runs(folders)
        self.benchmark = runs[0].benchmark
        self._entry_labels = {label for run in runs if run.publication for label in run.summary["schemes"]}
        for run in runs:
            for earlier in self.runs:
                check_comparable(earlier, run, judge.RANKING, self.selection.packets)
            self.runs.append(replace(run, labels=self._labels(run)))
        self.former_labels = self._renamed()
        self.schemes = {label: self._described[former] for label, former in self.former_labels.items()}
        summaries = [run.summary for run in self.runs]
        embedders = _first_of_each([summary["setting"]["embedders"] for summary in summaries])
        self.setting: dict[str, Any] = summaries[0]["setting"] | {"embedders": embedders}
        self.sim_floor: dict[str, float | None] = _first_of_each([summary["sim_floor"] for summary in summaries])
        self.figures: dict[str, Figure] = _first_of_each([figures(summary) for summary in summaries])
        self.metric = self._metric(rank_by)
        self.disputed: list[str] = []
        self.scores = self._scores()
        self.published = {
            label: run.publication for run in self.runs if run.publication for label in run.labels.values()
        }
        self.other_packets = self._other_packets()
        self._trials = Design(self.setting, self.figures).trials(self.scores, self.schemes, self.other_packets)
        self.unfinished = self._unfinished()

    def _labels(self, run: Run) -> dict[str, str]:
        labels = {}
        for label, scheme in run.summary["schemes"].items():
            for merged in self._candidates(label, run):
                if self._joins(merged, scheme, run):
                    self._described.setdefault(merged, scheme)
                    break
            if not self.selection.excludes([merged, *_group_names(scheme)]):
                labels[label] = merged
        return labels

    def _renamed(self) -> dict[str, str]:
        """Give the runs the selection's names, and return the former label of each."""
        former: dict[str, str] = {}
        for run in self.runs:
            for own, label in run.labels.items():
                run.labels[own] = name = self.selection.shown(label, self._described[label]["family"])
                if former.setdefault(name, label) != label:
                    raise InputError(f"--rename gives {former[name]!r} and {label!r} one name; choose another")
        return former

    def _candidates(self, label: str, run: Run) -> list[str]:
        if run.publication:
            return [label]
        suffixes = ["live"] if label in self._entry_labels else []
        suffixes += [run.folder.path.resolve().name, str(len(self.runs) + 1)]
        candidates = [label, *(f"{label} ({suffix})" for suffix in suffixes)]
        return [candidate for candidate in candidates if candidate not in self._entry_labels]

    def _other_packets(self) -> dict[str, list[int]]:
        found: dict[str, set[int]] = {}
        for run in self.runs:
            for label in run.labels.values() if run.other_packets else ():
                sent = self.scores.loc[self.scores["scheme"] == label, "packet"]
                found.setdefault(label, set()).update(run.other_packets.intersection(sent))
        return {label: sorted(packets) for label, packets in found.items() if packets}

    def _joins(self, label: str, scheme: dict[str, Any], run: Run) -> bool:
        """Whether a `scheme` of `run` is the one that each earlier folder has under `label`, on the same models."""
        held = self._described.get(label, scheme)
        if judge.scheme_difference(held, scheme, judge.RANKING) or any(held[key] != scheme[key] for key in _SHOWN_KEYS):
            return False
        return not any(
            judge.scheme_difference(earlier.summary["schemes"][own], scheme, judge.RANKING)
            or judge.other_revisions(earlier.summary, run.summary)
            for earlier in self.runs
            for own, merged in earlier.labels.items()
            if merged == label
        )

    def _metric(self, rank_by: str | None) -> str:
        if rank_by is None:
            chosen = self.runs[0].summary.get("rank_by")
            shared = shared_figures(self.runs)
            return ranking_figure(shared, chosen if chosen in shared else None).name
        name = ranking_figure(self.figures, rank_by).name
        for run in self.runs:
            if name not in figures(run.summary):
                remedy = "add it there with `tokenlink run --metrics` or `--embedders`"
                raise InputError(f"--rank-by {rank_by}: {run.folder.path} did not measure that; {remedy}")
        return name

    def _scores(self) -> pd.DataFrame:
        frames = []
        for run in self.runs:
            scores = run.scores[run.scores["scheme"].isin(run.labels)]
            scores = scores[self.selection.keeps(scores["snr_db"], scores["packet"])]
            frames.append(scores.assign(scheme=scores["scheme"].map(run.labels)))
        if len(frames) == 1:
            return frames[0].reset_index(drop=True)
        lines = pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)
        # Of a trial that two folders hold, each figure comes from the first that measured it, on the same outcome.
        signs = lines.reindex(columns=["token_error_rate"]).assign(score=lines[self.metric])
        gaps = (signs - signs.groupby([lines[name] for name in KEY]).transform("first")).abs()
        # An item without ids has no token errors to tell by.
        differs = (gaps["token_error_rate"] > 0) | (signs["token_error_rate"].isna() & (gaps["score"] > _SAME_SCORE))
        self.disputed = lines.loc[differs, "scheme"].unique().tolist()
        return lines[~differs].groupby(KEY, as_index=False).first()

    def _unfinished(self) -> dict[str, Sample]:
        stopped = {}
        finished = set()
        for run in self.runs:
            for own, label in run.labels.items():
                if request := run.summary.get("unfinished", {}).get(own):
                    stopped[label] = self.selection.narrowed(Sample(tuple(sorted(request["snrs"])), request["packets"]))
                else:
                    finished.add(label)
        return {
            label: asked
            for label, asked in stopped.items()
            if label not in finished and asked.shortfall(reach_of(self.trials(label).lines))
        }

    @property
    def names(self) -> list[str]:
        """All that a selection can exclude, whether or not it does."""
        return [name for label, scheme in self._described.items() for name in (label, *_group_names(scheme))]

    @cached_property
    def models(self) -> dict[str, str]:
        """By label, the `--model` of each scheme, with its revision where one name stands for two."""
        pairs = combinations((run.summary for run in self.runs), 2)
        changed = {name for pair in pairs for name in judge.other_revisions(*pair)}
        models = {}
        for label, scheme in self.schemes.items():
            name = scheme["model"]
            first = next(run for run in self.runs if label in run.labels.values())
            revision = first.summary["model_revisions"].get(name)
            models[label] = f"{name}@{revision[:8]}" if name in changed and revision else name
        return models

    @property
    def mixes_models(self) -> bool:
        return len(set(self.models.values())) > 1

    @property
    def sims(self) -> list[str]:
        """The SIM columns that were measured."""
        return [name for name, figure in self.figures.items() if figure.kind == Kind.SIM]

    @property
    def kind(self) -> str:
        """What was sent: "text", "pictures", "tokens", or a user's word."""
        return self.setting.get("modality", {}).get("kind", "text")

    @property
    def snrs(self) -> list[float]:
        return sorted(self.scores["snr_db"].unique().tolist())

    @property
    def packets(self) -> int:
        """The most that any scheme has run."""
        return int(self.scores["packet"].max()) + 1 if len(self.scores) else 0

    def packet_lengths(self, packets: Iterable[int]) -> list[int]:
        """The tokens in each of the packets with these numbers. A summary lists them only if some are short."""
        listed = max((run.summary.get("packet_lengths", []) for run in self.runs), key=len)
        return [listed[packet] if packet < len(listed) else self.setting["packet_length"] for packet in packets]

    def knows_corpus(self, label: str) -> bool:
        """Whether the scheme's counts or weights come from the training split of the corpus that it is tested on."""
        known = self.schemes[label]["corpora"]
        return self.setting["corpus"] in known or self.setting.get("text_hash") in known

    @property
    def with_feedback(self) -> list[str]:
        """The schemes whose receivers could ask for more."""
        return [label for label, scheme in self.schemes.items() if scheme.get("uses_feedback")]

    def trials(self, label: str) -> Trials:
        return self._trials[label]

    @cached_property
    def rows(self) -> pd.DataFrame:
        """As `results` in a summary. They are worked out from the lines, so an older folder gets every key."""
        stored = [
            row | {"scheme": run.labels[row["scheme"]]}
            for run in self.runs
            for row in run.summary["results"]
            if row["scheme"] in run.labels
        ]
        stored.sort(key=lambda row: -row["packets"])
        fullest = _first_of_each([{(row["scheme"], row["snr_db"]): row} for row in stored])
        rows = [row for label in self.schemes for row in scheme_rows(label, self.trials(label), {})]
        for row in rows:
            timed = fullest[row["scheme"], row["snr_db"]]
            share = row["packets"] / timed["packets"]
            row |= {name: None if timed.get(name) is None else timed[name] * share for name in TIMES}
        frame = pd.DataFrame(rows) if rows else pd.DataFrame(columns=_ROW_KEYS)
        return frame.astype(dict.fromkeys(frame.columns.drop(["scheme", "packets"]), float))

    @cached_property
    def own_floors(self) -> dict[tuple[str, float], dict[str, Any]]:
        """By scheme and SNR, and then by SIM column: the score of its received text against other packets' text."""
        floors: dict[tuple[str, float], dict[str, Any]] = {}
        for run in self.runs:
            for entry in run.summary.get("own_floors", ()):
                if entry["scheme"] in run.labels and self.selection.keeps(entry["snr_db"], 0):
                    key = run.labels[entry["scheme"]], entry["snr_db"]
                    floors[key] = {sim: entry[sim] for sim in self.sims if sim in entry} | floors.get(key, {})
        return floors

    @property
    def ideal_code(self) -> dict[str, Any] | None:
        """The first run's that has one."""
        return next(filter(None, (run.summary.get("ideal_code") for run in self.runs)), None)

    def samples(self, packets: int) -> Iterator[dict[str, Any]]:
        """The whole lines, text and marks included, of the first `packets` packets.

        A `preview` has the paths of its pictures, and is left out if one of them is missing.
        """
        seen = set()
        for run in self.runs:
            for line in (line for line in run.folder.lines() if line["packet"] < packets):
                if line["scheme"] in run.labels and self.selection.keeps(line["snr_db"], line["packet"]):
                    line["scheme"] = run.labels[line["scheme"]]
                    if (key := tuple(line[name] for name in KEY)) not in seen:
                        seen.add(key)
                        yield _with_paths(line, run.folder.path / PREVIEWS)

    def trace(self) -> dict[str, Any] | None:
        """The first `trace.json` among the runs."""
        return next(filter(None, (run.folder.read_json(TRACE) for run in self.runs)), None)


def _with_paths(line: dict[str, Any], previews: Path) -> dict[str, Any]:
    if preview := line.pop("preview", None):
        paths = {side: previews / preview[side] for side in ("sent", "received")}
        if all(path.is_file() for path in paths.values()):
            line["preview"] = preview | paths
    return line


def _group_names(scheme: dict[str, Any]) -> list[str]:
    """What stands for all the variants of a sweep."""
    return [scheme["family"]] if scheme["swept"] else []


def _first_of_each(mappings: Sequence[dict[Any, Any]]) -> dict[Any, Any]:
    """Their union, in their order, with the first value of each key that is not None."""
    union: dict[Any, Any] = {}
    for mapping in mappings:
        for key, value in mapping.items():
            if union.get(key) is None:
                union[key] = value
    return union
