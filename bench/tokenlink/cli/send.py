"""`tokenlink send`."""

import argparse
import contextlib
import json as jsonlib
import sys
from pathlib import Path, PurePosixPath
from typing import Any

from tokenlink.cli.flags import add_json, add_settings
from tokenlink.cli.stray_text import take_stray_text
from tokenlink.cluster.process import start_command
from tokenlink.config.run import RunConfig
from tokenlink_data.errors import InputError
from tokenlink_data.source import Source

_DEFAULTS = {"schemes": ["proposed"], "snr": [10.0]}
_NOT_FOR_SEND = {
    "benchmark",
    "corpus",
    "language",
    "packets",
    "split",
    "devices",
    "wandb",
    "wandb_project",
    "out",
    "trace",
    "rank_by",
    "ideal_code",
    "ideal_code_model",
    "rescore",
    "sentences",
    "rows",
    "replace",
    "half_width",
    "vocab_size",
}
SUMMARY = "send your own text or picture and see what arrives"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("text", nargs="*", metavar="TEXT", help="without TEXT or --path, standard input is read")
    parser.add_argument("--out", metavar="DIR", help="where a picture or other file arrives; by default here")
    add_settings(parser, RunConfig, _NOT_FOR_SEND, **_DEFAULTS)
    add_json(parser)


def execute(
    text: list[str] | None = None, config: str | None = None, json: bool = False, out: str | None = None, **flags: Any
) -> None:
    from tokenlink_data.message import read_message

    path = flags.pop("path", None)
    if not text and path is None:
        text, flags = take_stray_text(flags)
    settings = _settings(config, flags, path)
    message = None
    if settings.source.is_text:
        if out is not None:
            raise InputError("--out is for a picture or another file, and text is printed; drop it")
        message = read_message(text, Source("text", path, settings.column, settings.encoding))
    else:
        settings = _for_file(settings, text, path)
    start_command()
    from tokenlink.report.terminal import print_files, print_message
    from tokenlink.sweep.failures import Failures
    from tokenlink.sweep.send import send_file, send_text

    failures = Failures()
    with contextlib.redirect_stdout(sys.stderr if json else sys.stdout):  # a scheme may print
        if message is None:
            lines = send_file(settings, Path(out or "").expanduser(), failures)
        else:
            lines = send_text(message, settings, failures)
    if json:
        print(jsonlib.dumps(lines, indent=1))
    elif lines and message is None:
        print_files(lines, path)
    elif lines:
        print_message(lines)
    failures.exit_if_any()


def _settings(config: str | None, flags: dict[str, Any], path: str | None) -> RunConfig:
    """A picture's name implies the corpus of pictures, unless a modality is named that reads the file itself."""
    from tokenlink_data.files.pictures import is_picture_name

    if path is not None and is_picture_name(PurePosixPath(path)):
        has_reader = "modality" in flags or (config and RunConfig.resolve(config).modality)
        if not has_reader or "picture_size" in flags:
            flags = flags | {"corpus": "pictures"}
    settings = RunConfig.resolve(config, flags if config else _DEFAULTS | flags)
    return settings.model_copy(update={"devices": 1, "trainer": {}})


def _for_file(settings: RunConfig, text: list[str] | None, path: str | None) -> RunConfig:
    if settings.corpus == "tokens":
        raise InputError("send takes a text, a picture or a modality's file; send ids with `tokenlink run`")
    if text or path is None:
        raise InputError("this sends a file, and no TEXT; name the file with --path alone")
    settings = settings.model_copy(update={"path": path})
    settings.source.check()
    return settings
