"""Benchmark schemes that send text, pictures or other items as tokens over a noisy wireless link.

The names in `__all__` are the public API. They load on first use, so that the command line answers at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tokenlink.api import run as run
    from tokenlink.channels.base import Channel as Channel
    from tokenlink.channels.state import ChannelState as ChannelState
    from tokenlink.conformance import check_scheme as check_scheme
    from tokenlink.detection.detector import Detection as Detection
    from tokenlink.detection.detector import Detector as Detector
    from tokenlink.link.link import Link as Link
    from tokenlink.link.scheme import Scheme as Scheme
    from tokenlink.link.signals import Observation as Observation
    from tokenlink.link.signals import Reception as Reception
    from tokenlink.link.signals import Transmission as Transmission
    from tokenlink.masking.policy import MaskingPolicy as MaskingPolicy
    from tokenlink.metrics.sim import Sim as Sim
    from tokenlink.modalities.base import Modality as Modality
    from tokenlink.phy.tokens import Evidence as Evidence
    from tokenlink.report.loading import load_results as load_results
    from tokenlink.schemes.composed import build_detector as build_detector
    from tokenlink.sweep.loading import load_scheme as load_scheme
    from tokenlink.sweep.sim_logger import SimLogger as SimLogger
    from tokenlink.sweep.trial_data import TrialDataModule as TrialDataModule
    from tokenlink.training.api import train as train
    from tokenlink.training.halves import KnownChannel as KnownChannel
    from tokenlink.training.halves import Received as Received
    from tokenlink.training.transceiver import Transceiver as Transceiver
    from tokenlink_data.errors import InputError as InputError
    from tokenlink_data.packets import Packet as Packet

_HOMES = {
    "Channel": "tokenlink.channels.base",
    "ChannelState": "tokenlink.channels.state",
    "Detection": "tokenlink.detection.detector",
    "Detector": "tokenlink.detection.detector",
    "Evidence": "tokenlink.phy.tokens",
    "InputError": "tokenlink_data.errors",
    "KnownChannel": "tokenlink.training.halves",
    "Link": "tokenlink.link.link",
    "MaskingPolicy": "tokenlink.masking.policy",
    "Modality": "tokenlink.modalities.base",
    "Observation": "tokenlink.link.signals",
    "Packet": "tokenlink_data.packets",
    "Received": "tokenlink.training.halves",
    "Reception": "tokenlink.link.signals",
    "Scheme": "tokenlink.link.scheme",
    "Sim": "tokenlink.metrics.sim",
    "SimLogger": "tokenlink.sweep.sim_logger",
    "Transceiver": "tokenlink.training.transceiver",
    "Transmission": "tokenlink.link.signals",
    "TrialDataModule": "tokenlink.sweep.trial_data",
    "build_detector": "tokenlink.schemes.composed",
    "check_scheme": "tokenlink.conformance",
    "load_results": "tokenlink.report.loading",
    "load_scheme": "tokenlink.sweep.loading",
    "run": "tokenlink.api",
    "train": "tokenlink.training.api",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
