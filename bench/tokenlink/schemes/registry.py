"""Schemes by name or import path."""

from dataclasses import dataclass
from typing import Any

from tokenlink.link.scheme import Scheme
from tokenlink.plugins.options import as_stored
from tokenlink.plugins.registry import Registry
from tokenlink.schemes.composed import Composed, Recipe

_REMEDY = "derive it from tokenlink.Scheme, or name a part as composed,masking=… or composed,detector=…"
SCHEMES = Registry("scheme", "tokenlink.schemes", Scheme, _REMEDY, takes_functions=True)
# Options that a scheme gained after its release. At these defaults they are not stored, so old results still match.
_LATER_DEFAULTS = {"adaptive": {"channel_code": "ldpc"}}


@dataclass(frozen=True)
class Built:
    """A scheme that is not yet prepared, and the value of each of its options."""

    scheme: Scheme
    options: dict[str, Any]


def build_scheme(name: str, given: dict[str, Any], factory: Any = None) -> Built:
    """`factory`, if there is one, stands for `name`: a class that no import would find."""
    factory = SCHEMES.find(name, factory)
    scheme, values = SCHEMES.build(factory, given, name, passed_on=isinstance(factory, Recipe) or factory is Composed)
    unstored = _LATER_DEFAULTS.get(name, {}).items()
    values = {option: value for option, value in values.items() if (option, value) not in unstored}
    return Built(scheme, as_stored(scheme.options if isinstance(scheme, Composed) else values))


def catalogue() -> list[dict[str, Any]]:
    """Every registered scheme, with its default options and its needs."""

    def details(name: str) -> dict[str, Any]:
        built = build_scheme(name, {})
        knows = built.scheme.transmitter_knows_channel
        options = built.options | _LATER_DEFAULTS.get(name, {})
        return {"options": options, "needs": list(built.scheme.needs), "transmitter_knows_channel": knows}

    return SCHEMES.catalogue(details, options={}, needs=[], transmitter_knows_channel=None)
