"""`tokenlink report`."""

import argparse
import logging
from pathlib import Path

from tokenlink.config.run import DEFAULT_TARGET_SIM, RunConfig
from tokenlink.sweep.process import start_command
from tokenlink_data.errors import InputError

log = logging.getLogger(__name__)

SUMMARY = "merge run folders into a page, figures and tables"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folders", nargs="+", metavar="RUN_DIR")
    parser.add_argument("--out", metavar="DIR", help="by default the run folder itself, or report/ for several")
    parser.add_argument("--reference", metavar="SCHEME", help="the scheme from which paired differences are taken")
    parser.add_argument(
        "--target-sim",
        type=float,
        metavar="SIM",
        help=f"show the SNR that reaches this SIM (default: {DEFAULT_TARGET_SIM})",
    )
    parser.add_argument("--wandb", choices=["online", "offline", "disabled"], help="also log the folders to W&B")
    parser.add_argument("--wandb-project", metavar="PROJECT", help="the W&B project (default: tokenlink)")


def execute(
    folders: list[str],
    out: str | None = None,
    reference: str | None = None,
    target_sim: float = DEFAULT_TARGET_SIM,
    wandb: str = "disabled",
    wandb_project: str = RunConfig.model_fields["wandb_project"].default,
) -> None:
    if not 0 < target_sim <= 1:
        raise InputError(f"--target-sim cannot be {target_sim}; give a SIM above 0 and at most 1")
    start_command()
    from tokenlink.report.build import write_report
    from tokenlink.report.terminal import print_results
    from tokenlink.results.merged import Results
    from tokenlink.tracking import session
    from tokenlink.tracking.upload import upload

    mode = session.resolve_mode(wandb, insist=True)
    results = Results(folders)
    target = Path(out or (folders[0] if len(results.runs) == 1 else "report")).expanduser()
    try:
        page = write_report(results, target, reference, target_sim)
    except OSError as error:
        raise InputError(f"cannot write to {target} ({error.strerror}); choose another --out") from None
    print_results(results, reference, target_sim)
    log.info("open %s", page)
    if mode != "disabled":
        uploaded = [upload(Results([run.folder.path]), mode, wandb_project) for run in results.runs]
        if not all(uploaded):
            raise SystemExit(1)
