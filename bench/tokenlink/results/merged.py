"""Finished run folders, read together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from tokenlink.metrics.intervals import Estimate
from tokenlink.results.manifest import first_difference
from tokenlink.results.store import KEY, SUMMARY, TRACE, RunFolder
from tokenlink.results.summary import estimate
from tokenlink_data.errors import InputError

_SAME_SETTING = ("corpus", "split", "seed", "packet_length", "channel", "qam", "embedders")


@dataclass(frozen=True)
class Run:
    """One folder, and the label that each of its schemes has among the merged results."""

    folder: RunFolder
    summary: dict[str, Any]
    labels: dict[str, str]


class Results:
    """Runs on the same packets, channel and metric; others are refused.

    A scheme that stands in two folders is one scheme if it is the same in both, and else gets the folder's name.

    Attributes:
        setting: The first run's `setting`.
        sim_floor: By embedder label; None where there was one packet.
        schemes: Each scheme's description, by label.
        scores: The numbers of every line, with NaN for null.
        rows: The summaries' `results`, for each scheme and SNR.
    """

    def __init__(self, folders: Sequence[str | Path]) -> None:
        self.runs: list[Run] = []
        self.schemes: dict[str, dict[str, Any]] = {}
        frames, rows = [], []
        for folder in map(RunFolder, dict.fromkeys(Path(path).expanduser() for path in folders)):
            summary, scores = _finished(folder)
            if self.runs:
                _check_comparable(self.runs[0], folder, summary)
            labels = {label: self._adopt(label, scheme, folder) for label, scheme in summary["schemes"].items()}
            self.runs.append(Run(folder, summary, labels))
            frames.append(scores.assign(scheme=scores["scheme"].map(labels)))
            rows += [row | {"scheme": labels[row["scheme"]]} for row in summary["results"]]
        self.setting: dict[str, Any] = self.runs[0].summary["setting"]
        self.sim_floor: dict[str, float | None] = self.runs[0].summary["sim_floor"]
        self.scores = pd.concat(frames).drop_duplicates(KEY, ignore_index=True)
        fullest = pd.DataFrame(rows).sort_values("packets", ascending=False, kind="stable").drop_duplicates(KEY[:2])
        self.rows = fullest.sort_index().astype(dict.fromkeys(fullest.columns.drop(["scheme", "packets"]), float))

    def _adopt(self, label: str, scheme: dict[str, Any], folder: RunFolder) -> str:
        for candidate in (label, f"{label} ({folder.path.resolve().name})", f"{label} ({len(self.runs) + 1})"):
            if self.schemes.setdefault(candidate, scheme) == scheme:
                break
        return candidate

    @property
    def sims(self) -> list[str]:
        """The SIM columns that were measured."""
        return [f"sim_{label}" for label in self.setting["embedders"]]

    @property
    def metric(self) -> str:
        """The column that ranks: the first SIM, or else the token error rate."""
        return self.sims[0] if self.sims else "token_error_rate"

    @property
    def snrs(self) -> list[float]:
        return sorted(self.rows["snr_db"].unique().tolist())

    def table(self, figure: str, schemes: Sequence[str] | None = None) -> pd.DataFrame:
        """A column a scheme, indexed by SNR and packet, at the trials that all of `schemes` have run."""
        chosen = self.scores if schemes is None else self.scores[self.scores["scheme"].isin(schemes)]
        shared = chosen.groupby(["snr_db", "packet"])["scheme"].transform("size") == chosen["scheme"].nunique()
        return chosen[shared].pivot(index=["snr_db", "packet"], columns="scheme", values=figure)

    def estimate(self, values: pd.Series) -> Estimate | None:
        """The mean of a column of `table`, or of a difference of two, over its SNRs. None if there is no value."""
        by_packet = values.unstack("snr_db").dropna() if len(values) else values
        return estimate(by_packet.mean(axis=1), self.setting, by_packet.columns.tolist()) if len(by_packet) else None

    def difference(self, scheme: str, reference: str, figure: str, snr_db: float | None = None) -> Estimate | None:
        """`scheme` less `reference` on the same packets and noise, at one SNR or over all that they share."""
        table = self.table(figure, [scheme, reference])
        if snr_db is not None:
            table = table[table.index.get_level_values("snr_db") == snr_db]
        return self.estimate(table[scheme] - table[reference]) if len(table) else None

    def samples(self, packets: int) -> Iterator[dict[str, Any]]:
        """The whole lines, text and marks included, of the first `packets` packets."""
        seen = set()
        for run in self.runs:
            for line in (line for line in run.folder.lines() if line["packet"] < packets):
                line["scheme"] = run.labels[line["scheme"]]
                if (key := tuple(line[name] for name in KEY)) not in seen:
                    seen.add(key)
                    yield line

    def trace(self) -> dict[str, Any] | None:
        """The first `trace.json` among the runs."""
        return next(filter(None, (run.folder.read_json(TRACE) for run in self.runs)), None)


def _finished(folder: RunFolder) -> tuple[dict[str, Any], pd.DataFrame]:
    summary, scores = folder.read_json(SUMMARY), folder.scores()
    if summary is None and not len(scores):
        raise InputError(f"{folder.path} holds no results; name a folder that `tokenlink run` wrote")
    if summary is None or sum(row["packets"] for row in summary["results"]) != len(scores):
        raise InputError(
            f"the run in {folder.path} is unfinished; go on with `tokenlink run --config {folder.path}/config.yaml`"
        )
    return summary, scores


def _check_comparable(first: Run, folder: RunFolder, summary: dict[str, Any]) -> None:
    def facts(summary: dict[str, Any]) -> dict[str, Any]:
        setting = summary["setting"]
        revisions = {f"revision of {name}": summary["model_revisions"][name] for name in setting["embedders"].values()}
        packets = {"packet count": summary["packets"], "packets hashing to": summary["packets_hash"][:12]}
        return {key: setting[key] for key in _SAME_SETTING} | revisions | packets

    if difference := first_difference(facts(summary), facts(first.summary)):
        raise InputError(f"cannot rank {folder.path} with {first.folder.path}: it has {difference}; report them apart")
