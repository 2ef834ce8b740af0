"""Running a sweep from Python."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from tokenlink.benchmarks.board import gather, read_entries
from tokenlink.cluster.notebook import needs_command, run_as_command
from tokenlink.cluster.process import quieten_libraries
from tokenlink.config.benchmark import find_benchmark
from tokenlink.config.channel import swept_channels
from tokenlink.config.entries import ALL, SchemeEntry
from tokenlink.config.run import RunConfig
from tokenlink.messages import messages_shown_by_default
from tokenlink.report.build import write_report
from tokenlink.report.loading import load_results
from tokenlink.results.merged import Results
from tokenlink.results.selection import Selection
from tokenlink.results.store import RunFolder
from tokenlink.sweep.channels import on_each_channel, report_folder
from tokenlink.sweep.run import Sweep
from tokenlink.tracking import session
from tokenlink.tracking.upload import upload


@messages_shown_by_default()
def run(config: str | Path | None = None, **settings: Any) -> pd.DataFrame:
    """Do what `tokenlink run` does, and return a row for each scheme and SNR, as in `summary.json`.

    `settings` are the config's keys, and override the YAML file `config`. In `schemes`, a Scheme class may stand
    wherever a name does. The frame's `attrs` hold `folder` and `sim_floor`. Where the channel lists values, each
    row also names its `channel`, `folder` holds the report across them, and `folders` are the runs' own.

    If a scheme fails, the others finish and are stored, and then its exception is raised.
    """
    quieten_libraries()
    classes: dict[str, type] = {}
    if "schemes" in settings:
        entries = settings["schemes"] if isinstance(settings["schemes"], list | tuple) else [settings["schemes"]]
        settings["schemes"] = [_named(entry, classes) for entry in entries]
    resolved = RunConfig.resolve(config, settings)
    folders, page = run_on_each_channel(resolved, lambda one: _run(one, classes))
    if not folders:  # not the first rank
        return pd.DataFrame()
    every = {channel: Results([folder]) for channel, folder in folders.items()}
    first = next(iter(every.values()))
    if page is None:
        rows = first.rows
        places: dict[str, Any] = {"folder": str(first.runs[0].folder.path)}
    else:
        rows = pd.concat([own.rows.assign(channel=channel) for channel, own in every.items()], ignore_index=True)
        places = {"folder": str(page.parent), "folders": list(map(str, folders.values()))}
    rows.attrs = places | {"sim_floor": first.sim_floor}
    return rows


def run_on_each_channel(
    config: RunConfig, run_one: Callable[[RunConfig], Path | None]
) -> tuple[dict[str, Path], Path | None]:
    """Each channel's folder, and the page across them if the channel lists values.

    `run_one` runs one channel, and gives its folder on the first rank. On any other there are no folders and no page.
    """
    folders = {one.channel: folder for one in on_each_channel(config) if (folder := run_one(one))}
    if not folders or not swept_channels(config.channel):
        return folders, None
    paths = list(folders.values())
    return folders, load_results(*paths).write(report_folder(config, paths))


def _run(resolved: RunConfig, classes: dict[str, type]) -> Path | None:
    if needs_command(resolved):
        sweep = Sweep(_on_one_process(resolved), classes)
        processes = {"devices": resolved.devices, "trainer": resolved.trainer}
        words = ["run", "--replace"] if resolved.replace else ["run"]  # no config file holds that flag
        run_as_command(words, _as_asked(sweep.config).model_copy(update=processes), classes.values())
    else:
        sweep = Sweep(resolved, classes)
        if not run_sweep(sweep):
            return None
    sweep.failures.raise_first()
    return sweep.folder.path


def run_sweep(sweep: Sweep, show: Callable[[Results, Path], None] | None = None) -> bool:
    """Run it, write its report, `show` its results and page, and only then talk to W&B. True on the first rank."""
    config = sweep.config
    if config.benchmark:  # an entry that cannot be read is refused now, and not after the run
        read_entries(find_benchmark(config.benchmark))

    def publish(folder: RunFolder) -> Results:
        results = Results(*gather([folder.path], config.benchmark, Selection()))
        with folder.writing():
            page = write_report(results, folder.path)
        if show:
            show(results, page)
        upload(results, session.resolve_mode(config.wandb), config.wandb_project)
        return results

    return sweep.run(publish)


def _on_one_process(config: RunConfig) -> RunConfig:
    """The same run, for checking it and naming its folder here. It leaves the GPUs' memory to the command."""
    trainer = {key: value for key, value in config.trainer.items() if key not in ("devices", "num_nodes", "strategy")}
    return config.model_copy(update={"devices": 1, "trainer": trainer | {"accelerator": "cpu"}})


def _as_asked(config: RunConfig) -> RunConfig:
    """With `all` in place of the schemes that it stood for, so that the command too skips those that cannot run."""
    named = [entry for entry in config.schemes if not entry.variants()[0].optional]
    return config if named == config.schemes else config.model_copy(update={"schemes": [*named, SchemeEntry(name=ALL)]})


def _named(entry: Any, classes: dict[str, type]) -> Any:
    """A scheme entry with its class, if it has one, replaced by an import path."""
    entry = {"name": entry} if isinstance(entry, type) else entry
    if not (isinstance(entry, dict) and isinstance(found := entry.get("name"), type)):
        return entry
    name = f"{found.__module__}:{found.__qualname__}"
    classes[name] = found
    return {"label": found.__name__, **entry, "name": name}
