"""Flags, derived from typed settings."""

import argparse
import re
import typing
from collections.abc import Iterable, Sequence
from typing import Any, NoReturn

from tokenlink.config.settings import Settings
from tokenlink.config.yaml_files import yaml_value
from tokenlink_data.errors import InputError

TRAINER_HINT = "Any Lightning Trainer argument can be set as --trainer.NAME VALUE."
_TRUTH = {"true": True, "false": False}


class Parser(argparse.ArgumentParser):
    def __init__(self, **arguments: Any) -> None:
        super().__init__(allow_abbrev=False, argument_default=argparse.SUPPRESS, **arguments)
        # Otherwise -1e1 and -inf would be taken for flags.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf$|nan$)", re.IGNORECASE)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def _truth(word: str) -> bool:
    if word.lower() not in _TRUTH:
        raise argparse.ArgumentTypeError(f"{word!r} is neither true nor false")
    return _TRUTH[word.lower()]


def add_settings(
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


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", nargs="?", const=True, type=_truth, metavar="true|false", help="print JSON")


def split_trainer(words: Sequence[str]) -> tuple[list[str], dict[str, Any]]:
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
