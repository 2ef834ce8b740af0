"""All that `released.txt` lists still exists. A signature may only grow at its end."""

import inspect
from importlib.metadata import distribution
from pathlib import Path

import tokenlink
import tokenlink_data
from tokenlink.channels.model import catalogue as channel_catalogue
from tokenlink.cli.entry import build_parser
from tokenlink.config.run import RunConfig
from tokenlink.config.training import TrainConfig
from tokenlink.phy.qam import Modem
from tokenlink.phy.tokens import TokenCode
from tokenlink.priors.models import Models
from tokenlink.schemes.registry import catalogue

RELEASED = Path(__file__).with_name("released.txt")


def signature(function):
    return " ".join(name for name in inspect.signature(function).parameters if name != "self")


def offered():
    for package in (tokenlink, tokenlink_data):
        for name in package.__all__:
            found = getattr(package, name)
            yield f"{package.__name__}.{name} {'' if name == 'InputError' else signature(found)}".strip()
            for member, value in vars(found).items() if inspect.isclass(found) else ():
                if not member.startswith("_") and inspect.isfunction(value):
                    yield f"{name}.{member} {signature(value)}".strip()
    # The manual hands these out as `link.code`, `link.code.modem` and `link.models`.
    for method in (TokenCode.modulate, TokenCode.log_likelihood, Modem.modulate, Modem.llr, Models.shared):
        yield f"{method.__qualname__} {signature(method)}"
    parser, commands = build_parser()
    yield from (f"flag {flag}" for flag in parser._option_string_actions)
    for command, parser in commands.items():
        yield from (f"flag {command} {flag}" for flag in parser._option_string_actions)
    for config in (RunConfig, TrainConfig):
        yield from (f"key {config.__name__} {key}" for key in config.model_fields)
    for scheme in catalogue():
        yield from (f"option {scheme['name']} {option}" for option in scheme["options"])
    for channel in channel_catalogue():
        yield from (f"channel option {channel['name']} {option}" for option in channel["options"])
    for point in distribution("tokenlink").entry_points:
        yield f"entry point {point.group} {point.name}"


def test_nothing_that_was_released_is_gone():
    today = [f"{line} " for line in offered()]
    released = RELEASED.read_text().splitlines()
    assert [line for line in released if not any(now.startswith(f"{line} ") for now in today)] == []


def test_all_that_is_offered_is_listed():
    assert sorted(set(offered()) - set(RELEASED.read_text().splitlines())) == []
