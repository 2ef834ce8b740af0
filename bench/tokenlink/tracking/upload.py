"""Finished results in W&B: a run for each scheme, grouped."""

import logging
from typing import Any

import pandas as pd
import wandb

from tokenlink.results import store
from tokenlink.results.leaderboard import Leaderboard, Standing, leaderboard
from tokenlink.results.merged import Results
from tokenlink.tracking import session
from tokenlink_data.cache import json_digest

log = logging.getLogger(__name__)

_SAMPLE_PACKETS = 16
_SAMPLE_COLUMNS = ["snr_db", "packet", "instant_snr_db", "sent", "received", "token_error_rate"]
_FILES = (store.CONFIG, store.MANIFEST, store.SUMMARY, store.PACKETS, store.TIMING, store.TRACE, "report.html")


def upload(results: Results, mode: str, project: str | None, board: Leaderboard | None = None) -> bool:
    """Log one folder's results. A failure is a warning and False, since they are on disk already."""
    if mode == "disabled":
        return True
    try:
        board = board or leaderboard(results)
        project = project or "tokenlink"
        samples = pd.DataFrame(results.samples(_SAMPLE_PACKETS))
        for standing in board.standings:
            _log_scheme(results, board, standing, samples[samples["scheme"] == standing.scheme], mode, project)
    except Exception as error:  # whatever ails W&B, the run has succeeded
        folder = results.runs[0].folder.path
        reason = str(error).strip().partition("\n")[0] or type(error).__name__
        log.warning(
            "W&B failed (%s); the results are safe, and `tokenlink report %s --wandb online` uploads them",
            reason,
            folder,
        )
        return False
    return True


def _line(standing: Standing, metric: str) -> dict[str, Any]:
    """A scheme's flat line of the leaderboard."""
    score, difference, needed = standing.score, standing.difference, standing.snr_needed
    return {
        "rank": standing.rank,
        "scheme": standing.scheme,
        "transmitter_knows_channel": standing.transmitter_knows_channel,
        **{f"mean_{name}": mean for name, mean in standing.means.items()},
        f"mean_{metric}_ci95": score and score.ci95,
        "difference": difference and difference.mean,
        "difference_ci95": difference and difference.ci95,
        "snr_needed_db": needed.snr_db if needed and needed.side == "at" else None,
        "seconds_per_packet": standing.seconds_per_packet,
    }


def _log_scheme(
    results: Results, board: Leaderboard, standing: Standing, samples: pd.DataFrame, mode: str, project: str
) -> None:
    (run,) = results.runs
    label, summary = standing.scheme, run.summary
    group = f"{results.setting['corpus']}-{json_digest([results.setting, summary['packets_hash']])[:8]}"
    rows = [row for row in summary["results"] if row["scheme"] == label]
    config = {
        "scheme": label,
        **results.setting,
        **results.schemes[label],
        "packets": summary["packets"],
        "snr": board.snrs,
    }
    # Online, the same results always go to the same run, so a second upload adds no second line to the leaderboard.
    identity = {"id": json_digest([config, rows])[:16], "resume": "allow"} if mode == "online" else {}
    logger = session.open_logger(
        mode, run.folder.path, project=project, name=label, group=group, job_type="evaluate", **identity
    )
    experiment = logger.experiment
    try:
        logger.log_hyperparams(config | {"hardware": summary["hardware"], "versions": summary["versions"]})
        experiment.define_metric("snr_db")
        for name in rows[0].keys() - {"scheme", "snr_db"}:
            experiment.define_metric(name, step_metric="snr_db")
        for row in rows:
            logger.log_metrics({name: value for name, value in row.items() if name != "scheme" and value is not None})
        lines = [_line(other, board.metric) for other in board.standings]
        logger.log_table("leaderboard", columns=list(lines[0]), data=[list(line.values()) for line in lines])
        columns = _SAMPLE_COLUMNS + results.sims
        logger.log_table("samples", columns=columns, data=samples[columns].to_numpy().tolist())
        at_snr = {f"{name}@{row['snr_db']:g}dB": row[name] for row in rows for name in results.sims}
        floors = {f"sim_floor_{name}": floor for name, floor in results.sim_floor.items()}
        experiment.summary.update(_line(standing, board.metric) | at_snr | floors)
        if standing is board.standings[0]:
            experiment.log_artifact(_artifact(run.folder, group))
    finally:
        experiment.finish()


def _artifact(folder: store.RunFolder, name: str) -> Any:
    artifact = wandb.Artifact(name, type="tokenlink-run")
    for file in (folder.path / name for name in _FILES):
        if file.exists():
            artifact.add_file(str(file))
    if (folder.path / "figures").is_dir():
        artifact.add_dir(str(folder.path / "figures"), "figures")
    return artifact
