"""Which kind of device to use, why a GPU is not used, and saying so."""

import logging
import os
import subprocess
import warnings

import torch
from lightning import Trainer

from tokenlink_data.errors import InputError

log = logging.getLogger(__name__)

_REMEDY = "install a build of torch that suits the GPU and its driver (see the README)"
_LISTING_SECONDS = 20  # nvidia-smi takes a few seconds where the driver must first be loaded


def has_cuda() -> bool:
    """Without torch's complaint about the driver, which `choose_accelerator` makes in its own words."""
    with warnings.catch_warnings(action="ignore"):
        return torch.cuda.is_available()


def choose_accelerator(requested: str) -> str:
    """Lightning's name for it. `auto` is CUDA if that works, and else the CPU, with a warning if there is a GPU."""
    if requested == "mps":
        raise InputError("Apple's MPS has no float64, which tokenlink needs; use --trainer.accelerator cpu")
    if requested not in ("auto", "gpu", "cuda"):
        return requested
    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        if torch.cuda.is_available():
            return "cuda"
    reason = _why_unusable([str(complaint.message) for complaint in complaints])
    if requested != "auto":
        cause = f"torch cannot use the GPU ({reason}); {_REMEDY}" if reason else "there is no CUDA GPU; drop it"
        raise InputError(f"--trainer.accelerator {requested}, but {cause}")
    if reason and os.environ.get("LOCAL_RANK", os.environ.get("SLURM_LOCALID", "0")) == "0":
        log.warning("using the CPU, since torch cannot use this machine's GPU (%s); %s", reason, _REMEDY)
    return "cpu"


def _why_unusable(complaints: list[str]) -> str | None:
    """None if there is no GPU, or if the user has hidden them all."""
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        return None
    if complaints:
        return _first_sentence(complaints[0])
    with warnings.catch_warnings(action="ignore"):
        if not (torch.cuda.device_count() or _driver_lists_a_gpu()):
            return None
    try:
        torch.cuda.init()  # torch complains only once, perhaps to another library, but it fails every time
    except (AssertionError, RuntimeError) as error:
        return _first_sentence(str(error))
    return "CUDA is not available"


def _driver_lists_a_gpu() -> bool:
    """A build of torch for the CPU cannot tell."""
    try:
        listing = subprocess.run(["nvidia-smi", "-L"], capture_output=True, timeout=_LISTING_SECONDS, check=False)
    except (OSError, subprocess.TimeoutExpired):
        return False
    return listing.stdout.startswith(b"GPU ") or b"version mismatch" in listing.stdout


def _first_sentence(text: str) -> str:
    return text.strip().partition("\n")[0].partition(". ")[0]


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
        torch.ones(1, device=device).item()
    except RuntimeError as error:
        raise InputError(
            f"torch cannot compute on {device} ({_first_sentence(str(error))}); free it, or {_REMEDY}"
        ) from None


def announce(trainer: Trainer, precision: str) -> None:
    """Say, on the first rank, where the work is done and in which arithmetic."""
    if not trainer.is_global_zero:
        return
    device, ranks = trainer.strategy.root_device, trainer.world_size
    if device.type == "cpu":
        where = "the CPU" if ranks == 1 else f"{ranks} CPU processes"
    else:
        name = torch.cuda.get_device_name(device) if device.type == "cuda" else device.type
        where = f"{device} ({name})" if ranks == 1 else f"{ranks} GPUs ({name})"
    nodes = f" across {trainer.num_nodes} nodes" if trainer.num_nodes > 1 else ""
    log.info("computing on %s%s, in %s", where, nodes, precision)
