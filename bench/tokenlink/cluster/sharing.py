"""Several processes on one GPU. Python sets the pace of one process, so it leaves its GPU idle most of the time."""

from datetime import timedelta
from typing import Any

import torch
from lightning.pytorch.strategies import DDPStrategy

from tokenlink_data.errors import InputError


def with_shared_gpus(arguments: dict[str, Any], timeout: timedelta) -> dict[str, Any]:
    """A Trainer's `arguments`, with a process for each time that `devices` names a GPU. Lightning refuses repeats."""
    gpus = _listed(arguments["devices"])
    if arguments["accelerator"] != "cuda" or len(set(gpus)) == len(gpus):
        return arguments
    if "strategy" in arguments:
        raise InputError(
            "--trainer.devices names a GPU twice, which needs tokenlink's strategy; drop --trainer.strategy"
        )
    strategy = DDPStrategy(
        parallel_devices=[torch.device("cuda", gpu) for gpu in gpus],
        process_group_backend="gloo",  # NCCL refuses two processes on one GPU
        timeout=timeout,
    )
    return arguments | {"devices": sorted(set(gpus)), "strategy": strategy}


def _listed(devices: Any) -> list[int]:
    """The indices in `0,0,1` or `[0, 0, 1]`. Anything else is left for Lightning to judge."""
    words = devices if isinstance(devices, list | tuple) else str(devices).split(",")
    indices = [str(word).strip() for word in words]
    return [int(index) for index in indices] if all(index.isdecimal() for index in indices) else []
