"""What each command does once its flags are parsed. Cheap mistakes are found before torch is imported."""

import json as jsonlib
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tokenlink.runs.config import DEFAULT_TARGET_SIM, RunConfig
from tokenlink.runs.process import keep_freed_memory, quieten_libraries
from tokenlink.training.config import TrainConfig
from tokenlink_data.errors import InputError
from tokenlink_data.source import Source

if TYPE_CHECKING:
    from tokenlink.runs.results import Results

log = logging.getLogger(__name__)

SEND_DEFAULTS = {"schemes": ["proposed"], "snr": [10.0]}
SPEED_SETTINGS = {
    "corpus",
    "path",
    "model",
    "packet_length",
    "packets",
    "seed",
    "precision",
    "batch_tokens",
    "embedders",
    "schemes",
}


def _start() -> None:
    quieten_libraries()
    keep_freed_memory()


def run(config: str | None = None, **flags: Any) -> None:
    settings = RunConfig.resolve(config, flags)
    settings.source.check()
    _start()
    from tokenlink.api import run_sweep
    from tokenlink.report.terminal import print_results
    from tokenlink.runs.sweep import Sweep

    def show(results: "Results", page: Path) -> None:
        print_results(results)
        log.info("the results are in %s; open %s", page.parent, page)

    run_sweep(Sweep(settings), show)


def send(text: list[str] | None = None, config: str | None = None, json: bool = False, **flags: Any) -> None:
    from tokenlink_data.message import read_message

    path = flags.pop("path", None)
    settings = RunConfig.resolve(config, flags if config else SEND_DEFAULTS | flags)
    message = read_message(text, Source("text", path, settings.column, settings.encoding))
    _start()
    from tokenlink.report.terminal import print_message
    from tokenlink.runs.message import send_text

    lines = send_text(message, settings.model_copy(update={"devices": 1, "trainer": {}}))
    print(jsonlib.dumps(lines, indent=1)) if json else print_message(lines)


def train(kind: str, config: str | None = None, **flags: Any) -> None:
    settings = TrainConfig.resolve(config, flags)
    settings.source.check()
    _start()
    from tokenlink.training.fit import train

    if weights := train(kind, settings):
        print(weights)
        log.info("run it with `tokenlink run --schemes %s`", "ar,checkpoint=trained" if kind == "ar" else kind)


def report(
    folders: list[str],
    out: str | None = None,
    reference: str | None = None,
    target_sim: float = DEFAULT_TARGET_SIM,
    wandb: str = "disabled",
    wandb_project: str = RunConfig.model_fields["wandb_project"].default,
) -> None:
    if not 0 < target_sim <= 1:
        raise InputError(f"--target-sim cannot be {target_sim}; give a SIM above 0 and at most 1")
    _start()
    from tokenlink.report.build import write_report
    from tokenlink.report.terminal import print_results
    from tokenlink.runs import tracking
    from tokenlink.runs.results import Results
    from tokenlink.runs.upload import upload

    mode = tracking.resolve_mode(wandb, insist=True)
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


def speed(config: str | None = None, parts: list[str] | None = None, json: bool = False, **flags: Any) -> None:
    settings = RunConfig.resolve(config, flags)
    settings.source.check()
    _start()
    from tokenlink.speed.benchmark import measure, print_measurements

    figures = measure(settings, parts)
    print(jsonlib.dumps(figures, indent=1)) if json else print_measurements(figures)


def schemes(json: bool = False) -> None:
    _start()
    from tokenlink.report.terminal import print_schemes
    from tokenlink.schemes.registry import catalogue

    print(jsonlib.dumps(catalogue(), indent=1)) if json else print_schemes(catalogue())
