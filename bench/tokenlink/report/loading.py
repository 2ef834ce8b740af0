"""From run folders to a report, for `tokenlink report` and for a notebook alike."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from tokenlink.benchmarks.board import gather
from tokenlink.config.run import DEFAULT_TARGET_SIM, RunConfig
from tokenlink.report.axes import ES_N0, axis_named
from tokenlink.report.build import PAGE, Layout, contents
from tokenlink.report.drawing import compose
from tokenlink.report.export import as_frame
from tokenlink.results.comparison import by_channel, leaderboards
from tokenlink.results.leaderboard import Leaderboard
from tokenlink.results.merged import Results
from tokenlink.results.selection import Selection
from tokenlink_data.errors import InputError


class Report:
    """The `tables` and `figures` that `tokenlink report` would write, by their files' names without the endings.

    Where the folders differ in channel, each channel's own are named `channels/CHANNEL/NAME`.
    """

    def __init__(self, every: Sequence[Results], boards: Sequence[Leaderboard], layout: Layout) -> None:
        self._contents = contents(every, boards, layout)
        # For the command line, which also prints and uploads them. They are no part of the public API.
        self.every = every
        self.boards = boards

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """With the columns of the CSV files. A frame's `attrs["notes"]` say how to read it."""
        return {folder + table.name: as_frame(table) for folder, own in self._contents.items() for table in own.tables}

    @cached_property
    def figures(self) -> dict[str, Figure]:
        """A figure's `get_label()` is its caption."""
        return {folder + chart.name: compose(chart) for folder, own in self._contents.items() for chart in own.charts}

    def write(self, out: str | Path) -> Path:
        """Write the page, the figures and the tables in the folder `out`, and return the page's path."""
        target = Path(out).expanduser()
        try:
            for folder, own in reversed(self._contents.items()):  # the top page last, since it links to the others
                own.write(target / folder)
        except OSError as error:
            raise InputError(f"cannot write to {target} ({error.strerror}); choose another --out") from None
        return target / PAGE


def load_results(
    *folders: str | Path,
    benchmark: str | Path | None = None,
    rank_by: str | None = None,
    reference: str | None = None,
    target_sim: float = DEFAULT_TARGET_SIM,
    exclude: str | Sequence[str] = (),
    packets: int | None = None,
    snr: float | str | Sequence[float | str] | None = None,
    rename: Mapping[str, str] | None = None,
    x_axis: str = ES_N0.name,
    columns: str | Sequence[str] | None = None,
    only: str | Sequence[str] = (),
) -> Report:
    """Read finished run folders, with the choices of `tokenlink report`. Nothing is sent or written.

    A `benchmark` adds its published entries, and then needs no folder. By default it is the one that they were run on.
    `rename` maps labels to the names to show. `reference`, `exclude` and `only` take either.
    """
    if not (folders or benchmark) or not all(isinstance(folder, str | Path) for folder in folders):
        raise InputError("name one or more run folders, each as an argument of its own, or a --benchmark")
    if not 0 < target_sim <= 1:
        raise InputError(f"--target-sim cannot be {target_sim}; give a SIM above 0 and at most 1")
    if packets is not None and packets < 1:
        raise InputError(f"--packets cannot be {packets}; give 1 or more")
    exclude = _listed(exclude)
    if reference in exclude:
        raise InputError(f"--exclude leaves out the reference, {reference}; choose another --reference")
    snrs = None if snr is None else RunConfig.resolve(None, {"snr": snr}).snr
    runs, selection = gather(folders, benchmark, Selection(exclude, packets, snrs, dict(rename or {}), _listed(only)))
    every = by_channel(runs, selection, rank_by)
    layout = Layout(axis_named(x_axis, every), _listed(columns or ()))
    return Report(every, leaderboards(every, reference, target_sim), layout)


def _listed(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
