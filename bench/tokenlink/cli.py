"""The command line. It parses and calls; nothing heavy is imported until a command runs."""

import argparse
import logging
import os
import re
import sys
import typing
from collections.abc import Iterable, Sequence
from typing import Any, NoReturn

from tokenlink import commands
from tokenlink.options import unknown
from tokenlink.runs.config import DEFAULT_TARGET_SIM, RunConfig
from tokenlink.runs.settings import Settings, yaml_value
from tokenlink.training.config import TrainConfig
from tokenlink_data.errors import InputError, legible

_NOT_FOR_SEND = {
    "corpus",
    "language",
    "packets",
    "split",
    "devices",
    "trainer",
    "wandb",
    "wandb_project",
    "out",
    "trace",
}
_TRUTH = {"true": True, "false": False}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **arguments: Any) -> None:
        super().__init__(allow_abbrev=False, argument_default=argparse.SUPPRESS, **arguments)
        # Otherwise -1e1 and -inf would be taken for flags.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf$|nan$)", re.IGNORECASE)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


class _OneLine(logging.Formatter):
    """Messages quote users' text, which must not reach the terminal as escape codes or line breaks."""

    def format(self, record: logging.LogRecord) -> str:
        level = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        return f"tokenlink: {level}{legible(record.getMessage())}"


def _truth(word: str) -> bool:
    if word.lower() not in _TRUTH:
        raise argparse.ArgumentTypeError(f"{word!r} is neither true nor false")
    return _TRUTH[word.lower()]


def _add_settings(
    parser: argparse.ArgumentParser, settings: type[Settings], skip: Iterable[str] = (), **defaults: Any
) -> None:
    """A flag for each field. Values stay text here, and `Settings.resolve` converts them."""
    parser.add_argument("--config", metavar="FILE", help="a YAML file of these settings, which flags override")
    for name, field in settings.model_fields.items():
        if name in ("format", "trainer", *skip):
            continue
        origin = typing.get_origin(field.annotation)
        choices = "|".join(map(str, typing.get_args(field.annotation))) if origin is typing.Literal else None
        default = defaults.get(name, field.default)
        words = default if isinstance(default, list | tuple) else [default]
        shown = "" if default is None else f" (default: {' '.join(str(getattr(w, 'name', w)) for w in words)})"
        shape: dict[str, Any] = {"nargs": "+"} if origin in (list, tuple) else {}
        if field.annotation is bool:
            shape, choices, shown = {"nargs": "?", "const": True, "type": _truth}, "true|false", shown.lower()
        flag = f"--{name.replace('_', '-')}"
        parser.add_argument(
            flag, metavar=choices or name.split("_")[-1].upper(), help=f"{field.description}{shown}", **shape
        )


def _parser() -> tuple[_Parser, dict[str, _Parser]]:
    parser = _Parser(
        prog="tokenlink", description="Benchmark schemes that send text as tokens over a noisy wireless link."
    )
    parsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, summary: str, epilog: str | None = None) -> argparse.ArgumentParser:
        return parsers.add_parser(name, help=summary, description=summary, epilog=epilog)

    trainer = "Any Lightning Trainer argument can be set as --trainer.NAME VALUE."
    _add_settings(command("run", "send a corpus through schemes and rank them", trainer), RunConfig)

    send = command("send", "send your own text and see what arrives")
    send.add_argument("text", nargs="*", metavar="TEXT", help="without TEXT or --path, standard input is read")
    _add_settings(send, RunConfig, _NOT_FOR_SEND, **commands.SEND_DEFAULTS)

    train = command("train", "train a learned baseline", trainer)
    train.add_argument("kind", metavar="e2e|ar", help="the model to train")
    _add_settings(train, TrainConfig)

    report = command("report", "merge run folders into a page, figures and tables")
    report.add_argument("folders", nargs="+", metavar="RUN_DIR")
    report.add_argument("--out", metavar="DIR", help="by default the run folder itself, or report/ for several")
    report.add_argument("--reference", metavar="SCHEME", help="the scheme from which paired differences are taken")
    report.add_argument(
        "--target-sim",
        type=float,
        metavar="SIM",
        help=f"show the SNR that reaches this SIM (default: {DEFAULT_TARGET_SIM})",
    )
    report.add_argument("--wandb", choices=["online", "offline", "disabled"], help="also log the folders to W&B")
    report.add_argument("--wandb-project", metavar="PROJECT", help="the W&B project (default: tokenlink)")

    speed = command("speed", "time the fast path against the paper's literal algorithm")
    _add_settings(speed, RunConfig, RunConfig.model_fields.keys() - commands.SPEED_SETTINGS, schemes="all")
    speed.add_argument(
        "--parts", nargs="+", metavar="PART", help="of end-to-end, pass, schemes and growth (default: all)"
    )

    for json_capable in (send, speed, command("schemes", "list the schemes, their options and what they need")):
        json_capable.add_argument("--json", nargs="?", const=True, type=_truth, metavar="true|false", help="print JSON")
    return parser, parsers.choices


def _split_trainer(words: Sequence[str]) -> tuple[list[str], dict[str, Any]]:
    """Take out `--trainer.NAME VALUE`, whose names only Lightning knows, and let `_` stand for `-` in other flags."""
    rest, trainer, remaining = [], {}, iter(words)
    for word in remaining:
        flag, equals, value = word.partition("=")
        if word == "--":
            rest += [word, *remaining]
        elif flag.startswith("--trainer."):
            if not equals and not (value := next(remaining, "")):
                raise InputError(f"{flag} needs a value")
            trainer[flag.removeprefix("--trainer.").replace("-", "_")] = yaml_value(value)
        else:
            rest.append(flag.replace("_", "-") + equals + value if re.fullmatch(r"--\w[\w-]*", flag) else word)
    return rest, trainer


def _dispatch(words: Sequence[str]) -> None:
    parser, subparsers = _parser()
    words, trainer = _split_trainer(words)
    if words and not words[0].startswith("-") and words[0] not in subparsers:
        raise unknown("command", words[0], subparsers)
    parsed, extra = parser.parse_known_args(words or ["--help"])
    arguments = vars(parsed)
    name = arguments.pop("command")
    if trainer and name not in ("run", "train"):
        extra.append(f"--trainer.{next(iter(trainer))}")
    if extra:
        raise unknown("argument", extra[0].partition("=")[0], subparsers[name]._option_string_actions)
    getattr(commands, name)(**arguments, **({"trainer": trainer} if trainer else {}))


def main(words: Sequence[str] | None = None) -> int:
    """Exit status 0, or 2 for a mistake of the user's, or 130 after Ctrl-C."""
    handler = logging.StreamHandler()
    handler.setFormatter(_OneLine())
    loggers = [logging.getLogger(name) for name in ("tokenlink", "tokenlink_data", "tokenlink_baselines")]
    for logger in loggers:
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
    try:
        _dispatch(sys.argv[1:] if words is None else words)
        sys.stdout.flush()
    except InputError as error:
        loggers[0].error("%s", error)
        return 2
    except KeyboardInterrupt:
        loggers[0].warning("interrupted; the same command goes on from what was saved")
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    finally:
        for logger in loggers:
            logger.removeHandler(handler)
    return 0
