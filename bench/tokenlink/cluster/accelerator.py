"""Which kind of device to use, why a GPU is not used, and saying so."""

import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import torch
from lightning import Trainer
from torch.nn.attention import SDPBackend, sdpa_kernel

from tokenlink.gpus import first_sentence, has_cuda, unusable_gpus_hidden, why_unusable
from tokenlink.networks.ieee import ieee_fp32, multiplies_in_ieee
from tokenlink.networks.memory import naming_lack_of_memory
from tokenlink_data.errors import InputError

log = logging.getLogger(__name__)

_REMEDY = "install a build of torch that suits the GPU and its driver (see the README)"
# All but cuDNN's, which makes a plan for every new size of batch. That slowed 128 packets on an H200 by two fifths.
_ATTENTION = [SDPBackend.FLASH_ATTENTION, SDPBackend.EFFICIENT_ATTENTION, SDPBackend.MATH]


@contextmanager
def computing() -> Iterator[None]:
    """Around all of the harness's work with torch. It leaves the process as it found it."""
    with unusable_gpus_hidden(), ieee_fp32(), sdpa_kernel(_ATTENTION), naming_lack_of_memory():
        yield


def choose_accelerator(requested: str) -> str:
    """Lightning's name for it. `auto` is CUDA if that works, and else the CPU, with a warning if there is a GPU."""
    if requested == "mps":
        raise InputError("Apple's MPS has no float64, which tokenlink needs; use --trainer.accelerator cpu")
    if requested not in ("auto", "gpu", "cuda"):
        return requested
    if has_cuda():
        return "cuda"
    reason = why_unusable()
    if requested != "auto":
        cause = f"torch cannot use the GPU ({reason}); {_REMEDY}" if reason else "there is no CUDA GPU; drop it"
        raise InputError(f"--trainer.accelerator {requested}, but {cause}")
    if reason and os.environ.get("LOCAL_RANK", os.environ.get("SLURM_LOCALID", "0")) == "0":
        log.warning("using the CPU, since torch cannot use this machine's GPU (%s); %s", reason, _REMEDY)
    return "cpu"


def check_count(devices: int, accelerator: str) -> None:
    if accelerator == "cuda" and devices > (present := torch.cuda.device_count()):
        binding = ", and give SLURM --gpus-per-node, not --gpus-per-task" if "SLURM_JOB_ID" in os.environ else ""
        raise InputError(
            f"--devices {devices}, but this machine has {present} GPUs; ask for at most {present}{binding}"
        )
    if accelerator == "cpu" and devices > (cores := os.cpu_count() or 1):
        raise InputError(
            f"--devices {devices}, but this machine has {cores} CPU cores and uses no GPU; ask for at most {cores}"
        )


def check_works(device: torch.device) -> None:
    """CUDA counts as available even for a GPU that is full, or for which this build of torch has no code."""
    if device.type != "cuda":
        return
    try:
        is_ieee = multiplies_in_ieee(device)
    except RuntimeError as error:
        raise InputError(
            f"torch cannot compute on {device} ({first_sentence(error)}); "
            f"free it, add --trainer.accelerator cpu, or {_REMEDY}"
        ) from None
    if not is_ieee:
        raise InputError(f"{device} rounds fp32 to TF32 whatever torch asks of it; unset NVIDIA_TF32_OVERRIDE")


def announce(trainer: Trainer, precision: str, schemes: Mapping[str, Any] | None = None) -> None:
    """Say, on the first rank, where the work is done, in which arithmetic, and on which trained weights."""
    if not trainer.is_global_zero:
        return
    device, ranks = trainer.strategy.root_device, trainer.world_size
    if device.type == "cpu":
        where = "the CPU" if ranks == 1 else f"{ranks} CPU processes"
    else:
        name = torch.cuda.get_device_name(device) if device.type == "cuda" else device.type
        gpus = len(set(getattr(trainer.strategy, "parallel_devices", [device]))) * trainer.num_nodes
        where = f"{device} ({name})" if gpus == 1 else f"{gpus} GPUs ({name})"
        where += f" with {ranks} processes" if ranks > gpus else ""
    nodes = f" across {trainer.num_nodes} nodes" if trainer.num_nodes > 1 else ""
    log.info("computing on %s%s, in %s", where, nodes, precision)
    for label, scheme in (schemes or {}).items():
        for key in sorted(scheme["provenance"].keys() & {"weights", "table"}):
            log.info("%s takes these weights: %s", label, scheme["provenance"][key])
