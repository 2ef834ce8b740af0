"""What each command does once its flags are parsed. Cheap mistakes are found before torch is imported."""

import json as jsonlib
import logging
import sys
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
LONGEST_MESSAGE = 200_000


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
    path = flags.pop("path", None)
    settings = RunConfig.resolve(config, flags if config else SEND_DEFAULTS | flags)
    message = _message(text, Source("text", path, settings.column, settings.encoding))
    _start()
    from tokenlink.report.terminal import print_message
    from tokenlink.runs.message import send_text

    lines = send_text(message, settings.model_copy(update={"devices": 1, "trainer": {}}))
    print(jsonlib.dumps(lines, indent=1)) if json else print_message(lines)


def _message(words: list[str] | None, source: Source) -> str:
    from tokenlink_data.cleaning import tidy
    from tokenlink_data.decoding import decode_bytes
    from tokenlink_data.text import read_documents

    too_long = InputError(
        f"send takes at most {LONGEST_MESSAGE:,} characters; use `tokenlink run --corpus text --path FILE`"
    )
    if source.path is not None:
        if words:
            raise InputError("send was given both TEXT and --path; drop one")
        source.check()
        documents = read_documents(source)
    elif words and words != ["-"]:
        # Bytes that the locale could not decode come as surrogates, and get the rules for files.
        documents = iter([decode_bytes(" ".join(words).encode(errors="surrogateescape"), "TEXT", source.encoding)])
    elif sys.stdin is None or sys.stdin.isatty():
        raise InputError('there is no text to send; try `tokenlink send "some words"`, --path FILE, or a pipe')
    elif len(raw := sys.stdin.buffer.read(4 * LONGEST_MESSAGE + 5)) > 4 * LONGEST_MESSAGE + 4:
        raise too_long
    else:
        documents = iter([decode_bytes(raw, "standard input", source.encoding)])
    message = ""
    for document in documents:
        if len(message := f"{message} {tidy(document)}".strip()) > LONGEST_MESSAGE:
            raise too_long
    if not message:
        raise InputError("the text is empty; give send at least one word")
    return message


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
    wandb_project: str = "tokenlink",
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
