"""`tokenlink report`."""

import argparse
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tokenlink.cluster.process import quieten_logs
from tokenlink.config.run import DEFAULT_TARGET_SIM

log = logging.getLogger(__name__)

SUMMARY = "merge run folders into a page, figures and tables"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folders", nargs="*", metavar="RUN_DIR", help="folders on other channels are ranked apart")
    parser.add_argument("--benchmark", metavar="NAME", help="add its published entries; then no folder is needed")
    parser.add_argument("--out", metavar="DIR", help="by default the run folder itself, or report/ for several")
    ranking = parser.add_argument_group("ranking")
    ranking.add_argument("--rank-by", metavar="MEASURE", help="such as sim_mpnet or bleu4; by default as the run did")
    ranking.add_argument("--reference", metavar="SCHEME", help="the scheme from which paired differences are taken")
    ranking.add_argument(
        "--target-sim",
        type=float,
        metavar="SIM",
        help=f"show the SNR that reaches this SIM (default: {DEFAULT_TARGET_SIM})",
    )
    choice = parser.add_argument_group("what to keep")
    choice.add_argument("--exclude", nargs="+", action="extend", metavar="SCHEME", help="leave these schemes out")
    choice.add_argument("--only", nargs="+", action="extend", metavar="SCHEME", help="keep only these schemes")
    choice.add_argument("--packets", type=int, metavar="N", help="keep only the first N packets")
    choice.add_argument("--snr", nargs="+", action="extend", metavar="SNR", help="keep only these mean Es/N0, in dB")
    paper = parser.add_argument_group("for a paper")
    paper.add_argument(
        "--rename", nargs=2, action="append", metavar=("SCHEME", "NAME"), help="show a scheme under another name"
    )
    paper.add_argument(
        "--x-axis",
        metavar="AXIS",
        help="snr (the default), ebn0, bandwidth, uses-spent, cost, transmitter-cost or receiver-cost",
    )
    paper.add_argument(
        "--columns",
        nargs="+",
        action="extend",
        metavar="COLUMN",
        help="those of tables/compact, such as bleu4 db_saved",
    )
    tracking = parser.add_argument_group("tracking")
    tracking.add_argument("--wandb", choices=["online", "offline", "disabled"], help="also log the folders to W&B")
    tracking.add_argument(
        "--wandb-project", metavar="PROJECT", help="the W&B project; by default W&B's own setting, or tokenlink"
    )


def execute(
    folders: Sequence[str] = (),
    out: str | None = None,
    wandb: str = "disabled",
    wandb_project: str | None = None,
    rename: Sequence[tuple[str, str]] = (),
    **choices: Any,
) -> None:
    """`choices` are the other arguments of `load_results`."""
    quieten_logs()
    from tokenlink.report.loading import load_results
    from tokenlink.report.terminal import print_comparison, print_results
    from tokenlink.tracking import session
    from tokenlink.tracking.upload import upload

    mode = session.resolve_mode(wandb, insist=True)
    report = load_results(*folders, rename=dict(rename), **choices)
    every, boards = report.every, report.boards
    alone = len({Path(folder).expanduser().resolve() for folder in folders}) == 1 and not Path(folders[0]).is_file()
    page = report.write(out or (folders[0] if alone else "report"))
    if len(every) > 1:
        print_comparison(every, boards)
    else:
        print_results(every[0], boards[0])
    log.info("open %s", page)
    uploaded = [upload(results, mode, wandb_project, board) for results, board in zip(every, boards, strict=True)]
    if not all(uploaded):
        raise SystemExit(1)
