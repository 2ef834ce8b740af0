"""A Lightning Trainer for the devices that the user asked for."""

import inspect
import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

import torch
from lightning import Trainer
from lightning.pytorch.strategies import DDPStrategy
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from tokenlink.config.settings import Settings
from tokenlink.options import unknown
from tokenlink_data.errors import InputError


def make_trainer(settings: Settings, **own: Any) -> Trainer:
    """The user's `trainer` settings, over the caller's `own`. The harness shards the data itself."""
    known = inspect.signature(Trainer.__init__).parameters.keys() - {"self"}
    for key in settings.trainer.keys() - known:
        raise unknown("trainer argument", key, known)
    arguments = {
        "accelerator": "cuda" if torch.cuda.is_available() else "cpu",
        "devices": settings.devices,
        "enable_model_summary": False,
        "enable_progress_bar": False,
        **own,
        **settings.trainer,
        "use_distributed_sampler": False,
    }
    devices = arguments["devices"]
    if isinstance(devices, int):
        _check_count(devices, arguments["accelerator"])
    if devices != 1 or arguments.get("num_nodes", 1) != 1:
        # Ranks wait for each other after each batch, and one batch of the exact algorithm can take hours.
        arguments.setdefault("strategy", DDPStrategy(timeout=timedelta(days=1)))
    try:
        return Trainer(**arguments)
    except (MisconfigurationException, TypeError, ValueError) as error:
        raise InputError(
            f"Lightning refuses the trainer settings; change them: {' '.join(str(error).split())}"
        ) from None


def _check_count(devices: int, accelerator: str) -> None:
    on_gpu = accelerator in ("gpu", "cuda") or (accelerator == "auto" and torch.cuda.is_available())
    present, kind = (
        (torch.cuda.device_count(), "GPUs") if on_gpu else (os.cpu_count() or 1, "CPU cores and uses no GPU")
    )
    if devices > present:
        raise InputError(f"--devices {devices}, but this machine has {present} {kind}; ask for at most {present}")


@contextmanager
def interruptible() -> Iterator[None]:
    """Lightning turns Ctrl-C into an exit and then ignores the key, which would cripple a notebook. Undo both."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        yield
    except SystemExit as error:
        if not isinstance(error.__context__, KeyboardInterrupt):
            raise
        signal.signal(signal.SIGINT, handler)
        raise KeyboardInterrupt from None
