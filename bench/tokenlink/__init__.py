"""Benchmark schemes that send text as tokens over a noisy wireless link.

The names in `__all__` are the public API. They load on first use, so that the command line answers at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tokenlink.api import run
    from tokenlink.channels.draws import ChannelState
    from tokenlink.conformance import check_scheme
    from tokenlink.detection.detector import Detection, Detector
    from tokenlink.link import Link
    from tokenlink.masking.policy import MaskingPolicy
    from tokenlink.metrics.sim import Sim
    from tokenlink.phy.tokens import Evidence
    from tokenlink.schemes.base import Scheme
    from tokenlink.schemes.signals import Observation, Reception, Transmission
    from tokenlink_data.errors import InputError
    from tokenlink_data.packets import Packet

__all__ = [
    "ChannelState",
    "Detection",
    "Detector",
    "Evidence",
    "InputError",
    "Link",
    "MaskingPolicy",
    "Observation",
    "Packet",
    "Reception",
    "Scheme",
    "Sim",
    "Transmission",
    "check_scheme",
    "run",
]

_HOMES = {
    "tokenlink.api": ["run"],
    "tokenlink.conformance": ["check_scheme"],
    "tokenlink.detection.detector": ["Detection", "Detector"],
    "tokenlink.link": ["Link"],
    "tokenlink.masking.policy": ["MaskingPolicy"],
    "tokenlink.metrics.sim": ["Sim"],
    "tokenlink.channels.draws": ["ChannelState"],
    "tokenlink.phy.tokens": ["Evidence"],
    "tokenlink.schemes.base": ["Scheme"],
    "tokenlink.schemes.signals": ["Observation", "Reception", "Transmission"],
    "tokenlink_data": ["InputError", "Packet"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
