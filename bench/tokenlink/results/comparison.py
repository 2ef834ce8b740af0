"""Run folders on several channels: each channel has its own results, and nothing is ranked across them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tokenlink.channels.setting import describe_channel
from tokenlink.metrics.figures import ranking_figure
from tokenlink.plugins.options import unknown
from tokenlink.results import judge
from tokenlink.results.comparable import Run, read_runs, shared_figures
from tokenlink.results.leaderboard import Leaderboard, leaderboard
from tokenlink.results.merged import Results
from tokenlink.results.selection import Selection
from tokenlink_data.errors import InputError

BANDWIDTH = "uses_per_token"


@dataclass(frozen=True)
class ChannelSweep:
    """An `option` that some channels differ in, and in nothing else. `values` has it for each one's place."""

    option: str
    values: dict[int, Any]


def by_channel(folders: Sequence[str | Path | Run], selection: Selection, rank_by: str | None = None) -> list[Results]:
    """The folders, merged where they have the same channel and bandwidth. All have one text and one `metric`."""
    groups: list[list[Run]] = []
    for run in read_runs(folders):
        if alike := [group for group in groups if judge.same_channel(group[0].summary, run.summary)]:
            alike[0].append(run)
        else:
            groups.append([run])
    every = [Results(group, selection, rank_by) for group in groups]
    _check_selection(selection, every)
    every = [results for results in every if results.schemes]
    if len({results.metric for results in every}) == 1:
        return every
    shared = shared_figures([run for results in every for run in results.runs])
    metric = every[0].metric if every[0].metric in shared else ranking_figure(shared).name
    return [Results(results.runs, selection, metric) for results in every]


def _check_selection(selection: Selection, every: Sequence[Results]) -> None:
    """That it names only what the folders hold, and leaves something of them."""
    names = {name for results in every for name in results.names}
    for name, shown in selection.rename.items():
        if name not in names:
            raise unknown("scheme to rename", name, names)
        if not shown.strip():
            raise InputError(f"--rename gives {name!r} no name; give it one")
    for purpose, named in (("exclude", selection.exclude), ("keep", selection.only)):
        for name in named:
            if name not in {*names, *selection.rename.values()}:
                raise unknown(f"scheme to {purpose}", name, names)
    if not any(results.schemes for results in every):
        raise InputError("--exclude leaves no scheme to report; keep at least one")
    ran = sorted({row["snr_db"] for results in every for run in results.runs for row in run.summary["results"]})
    for snr_db in selection.snrs or ():
        if snr_db not in ran:
            choice = ", ".join(f"{other:g}" for other in ran) or "none yet"
            raise InputError(f"--snr {snr_db:g} was not run; the folders hold {choice}")


def leaderboards(every: Sequence[Results], reference: str | None, target_sim: float) -> list[Leaderboard]:
    """One for each channel. A channel that lacks the `reference` takes its own."""
    labels = {label for results in every for label in results.schemes}
    if reference is not None and reference not in labels:
        renamed = {former: label for results in every for label, former in results.former_labels.items()}
        reference = renamed.get(reference, reference)
    if reference is not None and reference not in labels:
        if every[0].selection.only and any(reference in results.names for results in every):
            raise InputError(f"--only leaves out the reference, {reference}; add it, or choose another --reference")
        raise unknown("reference scheme", reference, labels)
    return [leaderboard(results, reference if reference in results.schemes else None, target_sim) for results in every]


def channel_sweeps(every: Sequence[Results]) -> list[ChannelSweep]:
    """Each set of channels that one option, or the bandwidth, tells apart."""
    summaries = [run.summary for results in every for run in results.runs]
    own_uses = next(filter(None, (summary.get("symbols_per_token") for summary in summaries)), None)
    channels = [describe_channel(results.setting) for results in every]
    options = [channel.options | {BANDWIDTH: channel.uses_per_token or own_uses} for channel in channels]
    sweeps = []
    for option in dict.fromkeys(name for own in options for name in own):
        rests = [(channel.name, own | {option: None}) for channel, own in zip(channels, options, strict=True)]
        for place, rest in enumerate(rests):
            values = {n: options[n].get(option) for n, other in enumerate(rests) if other == rest}
            if min(values) != place:
                continue
            if option == "loss" and option in options[place]:
                values = dict.fromkeys(_lossless(rests, rest), 0.0) | values
            if len(set(map(repr, values.values()))) == len(values) > 1:
                sweeps.append(ChannelSweep(option, values))
    return sweeps


def _lossless(rests: Sequence[tuple[str, dict[str, Any]]], lossy: tuple[str, dict[str, Any]]) -> list[int]:
    """The place of the channel that is `lossy` without its loss. It records no frame or burst, so it fits any."""
    name, options = lossy
    plain = {option: value for option, value in options.items() if option not in ("frame", "burst")}
    return [place for place, rest in enumerate(rests) if rest == (name, plain)]
