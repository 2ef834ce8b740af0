"""Finished results in W&B: a run for each scheme, grouped. Uploading again updates those runs."""

import contextlib
import logging
import shlex
import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import wandb

from tokenlink.metrics.previews import Preview
from tokenlink.results.comparable import Run
from tokenlink.results.leaderboard import Leaderboard, leaderboard
from tokenlink.results.merged import Results
from tokenlink.tracking import session
from tokenlink.tracking.client import FINISH_SECONDS, Client, finishing, is_unreachable
from tokenlink.tracking.notes import Notes
from tokenlink.tracking.scheme_runs import SchemeRun, published_id, published_run, scheme_runs
from tokenlink_data.cache import cache_folder, json_digest

log = logging.getLogger(__name__)

# A poor uplink. It sets how much longer a run with an artifact may take to finish.
_BYTES_A_SECOND = 250_000


def upload(results: Results, mode: str, project: str | None, board: Leaderboard | None = None) -> bool:
    """Log what `board` shows, by default the results' own. A failure is a warning and False: they are on disk."""
    if mode == "disabled":
        return True
    errors: list[Exception] = []
    try:
        schemes = scheme_runs(results, board or leaderboard(results))
        entries = [run for run in results.runs if run.publication and run.labels]
        with Client(mode, project) as client:
            send = _upload if client.online else _write_offline
            publish = partial(_upload_entry, trusts_note=bool(schemes)) if client.online else _write_entry_offline
            steps: list[Callable[[], None]] = [partial(send, client, scheme) for scheme in schemes]
            steps += [partial(publish, client, entry) for entry in entries]
            for step in steps:
                try:
                    step()
                except Exception as error:
                    errors.append(error)
                    if is_unreachable(error):
                        break
            if entries and not client.online and not errors:
                log.info("the published entries' offline W&B runs are in %s", _entries_home(client) / "wandb")
    except Exception as error:  # whatever ails W&B, the run has succeeded
        errors.append(error)
    if errors:
        log.warning(
            "W&B failed (%s); the results are safe, and `tokenlink report %s --wandb online` uploads them",
            session.reason(errors[0]),
            shlex.join(_report_words(results)),
        )
    return not errors


def _report_words(results: Results) -> list[str]:
    benchmark = results.benchmark
    listed = benchmark.entry_files() if benchmark else []
    paths = [str(run.folder.path) for run in results.runs if run.folder.path not in listed]
    return [*paths, "--benchmark", benchmark.spelled] if benchmark else paths


def _entries_home(client: Client) -> Path:
    """In the user's cache, since a project's published runs belong to no run folder."""
    home = cache_folder("published") / json_digest(client.destination)[:8]
    home.mkdir(exist_ok=True)
    return home


def _upload_entry(client: Client, entry: Run, trusts_note: bool) -> None:
    """The server knows whether it has the entry. The note only spares each run the time of asking."""
    home = _entries_home(client)
    notes = Notes(home)
    run_id = published_id(entry)
    if trusts_note and notes.read("online", client.entity, run_id):
        return
    scheme = published_run(entry, home)
    run = _start(client, scheme)
    with finishing(run):
        if run.starting_step < len(scheme.curve) or not run.summary.get("published"):
            _fill(run, scheme)
        else:
            _define_axes(run, scheme)  # the client does not keep a continued run's
    notes.write("online", client.entity, run_id, value=True)


def _write_entry_offline(client: Client, entry: Run) -> None:
    home = _entries_home(client)
    notes = Notes(home)
    run_id = published_id(entry)
    held = list(home.glob(f"*wandb/offline-run-*-{run_id}"))
    if held and notes.read("offline", run_id):
        return
    for path in held:  # it may have broken off
        shutil.rmtree(path, ignore_errors=True)
    _log(client, published_run(entry, home))
    notes.write("offline", run_id, value=True)


def _upload(client: Client, scheme: SchemeRun) -> None:
    run = _log(client, scheme)
    notes = Notes(scheme.folder)
    key = ("online", client.destination, scheme.group, scheme.slot)
    earlier = notes.read(*key)
    if earlier and not earlier.startswith(scheme.id):
        _supersede(client, scheme, earlier, run.id)
    notes.write(*key, value=run.id)


def _supersede(client: Client, scheme: SchemeRun, earlier: str, later: str) -> None:
    """Take the rank from a scheme's run with fewer results, which would else stand beside the new one."""
    with contextlib.suppress(wandb.errors.UsageError, wandb.errors.CommError):  # it may have been deleted
        run = client.start(scheme.folder, earlier, {}, resume="must", run_name=scheme.name, run_group=scheme.group)
        with finishing(run):
            run.define_metric("snr_db")  # the client does not keep a continued run's axes
            run.define_metric("*", step_metric="snr_db")
            run.summary.update({"rank": None, "unranked": f"superseded by the run {later}"})


def _write_offline(client: Client, scheme: SchemeRun) -> None:
    """An offline run cannot be updated, so a new one takes its place if anything has changed."""
    notes = Notes(scheme.folder)
    content = json_digest([client.destination, scheme.id, scheme.group, scheme.summary, scheme.tables["leaderboard"]])
    earlier = notes.read("offline", scheme.slot) or {}
    held = [path for path in scheme.folder.glob("*wandb/offline-run-*") if path.name == earlier.get("name")]
    if held and earlier["content"] == content:
        return
    written = Path(_log(client, scheme).settings.sync_dir)
    notes.write("offline", scheme.slot, value={"name": written.name, "content": content})
    for path in held:
        shutil.rmtree(path, ignore_errors=True)


def _log(client: Client, scheme: SchemeRun) -> Any:
    """Start, fill and finish the scheme's run, and return it."""
    run = _start(client, scheme)
    with finishing(run):
        _fill(run, scheme)
    return run


def _start(client: Client, scheme: SchemeRun) -> Any:
    size = sum(file.stat().st_size for file in scheme.files)
    return client.start(
        scheme.folder,
        scheme.id,
        scheme.config,
        run_name=scheme.name,
        run_group=scheme.group,
        run_job_type=scheme.job_type,
        finish_timeout=FINISH_SECONDS + size / _BYTES_A_SECOND,
        x_save_requirements=False,  # the config has the versions that made the results
    )


def _define_axes(run: Any, scheme: SchemeRun) -> None:
    run.define_metric("snr_db")
    for name in sorted({name for row in scheme.curve for name in row} - {"snr_db"}):
        run.define_metric(name, step_metric="snr_db")


def _fill(run: Any, scheme: SchemeRun) -> None:
    _define_axes(run, scheme)
    # The server has all or part of the curve if an earlier upload ended or broke off.
    for row in scheme.curve[run.starting_step :]:
        run.log(row)
    run.summary.update(scheme.summary)
    for name, lines in scheme.tables.items():
        if lines:
            run.summary[name] = wandb.Table(
                columns=list(lines[0]), data=[list(map(_cell, line.values())) for line in lines]
            )
    if scheme.files:
        artifact = wandb.Artifact(scheme.group, type="tokenlink-run")
        for file in scheme.files:
            artifact.add_file(str(file), file.relative_to(scheme.folder).as_posix())
        run.log_artifact(artifact)


def _cell(value: Any) -> Any:
    return wandb.Image(value.marked(), file_type="jpg") if isinstance(value, Preview) else value
