"""A Lightning Trainer for the devices that the user asked for, and how its work ends early."""

import inspect
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any

import torch.distributed as dist
from lightning import Trainer
from lightning.pytorch.plugins.environments import SLURMEnvironment
from lightning.pytorch.strategies import DDPStrategy
from lightning.pytorch.utilities import rank_zero_only
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from tokenlink.cluster import slurm
from tokenlink.cluster.accelerator import check_count, check_works, choose_accelerator
from tokenlink.cluster.launch import check_layout, cluster_environment
from tokenlink.cluster.sharing import with_shared_gpus
from tokenlink.config.settings import Settings
from tokenlink.plugins.options import unknown
from tokenlink_data.errors import InputError

# Ranks wait for each other after each batch, and one batch of the exact algorithm can take hours.
_PATIENCE = timedelta(days=1)
# Under SLURM, Lightning loads any hpc_ckpt_N.ckpt in its root folder, whichever job left it. None is ever put here.
_LIGHTNING_ROOT = "runs/lightning"


def make_trainer(settings: Settings, **own: Any) -> Trainer:
    """The user's `trainer` settings, over the caller's `own`. The harness shards the data itself."""
    known = inspect.signature(Trainer.__init__).parameters.keys() - {"self"}
    for key in settings.trainer.keys() - known:
        raise unknown("trainer argument", key, known)
    arguments = {
        "accelerator": "auto",
        "devices": settings.devices,
        "num_nodes": 1,
        "default_root_dir": _LIGHTNING_ROOT,
        "enable_model_summary": False,
        "enable_progress_bar": False,
        **own,
        **settings.trainer,
        "use_distributed_sampler": False,
    }
    arguments["accelerator"] = choose_accelerator(arguments["accelerator"])
    devices, nodes = arguments["devices"], arguments["num_nodes"]
    alone = devices == 1 and nodes == 1
    environment = cluster_environment(alone)
    if environment is not None and "plugins" not in settings.trainer:
        arguments["plugins"] = [*own.get("plugins", ()), environment]
    if isinstance(devices, int) and devices > 0:
        check_layout(environment, devices, nodes)
        check_count(devices, arguments["accelerator"])
    arguments = with_shared_gpus(arguments, _PATIENCE)
    if not alone:
        arguments.setdefault("strategy", DDPStrategy(timeout=_PATIENCE))
    trainer = _build(arguments)
    # Only now is it known what `auto` or a list of devices comes to, and what Lightning has detected.
    environment = getattr(trainer.strategy, "cluster_environment", environment)
    check_layout(environment, trainer.num_devices, trainer.num_nodes)
    _check_root(Path(trainer.default_root_dir))
    if isinstance(environment, slurm.SlurmTasks):
        environment.meet(trainer.strategy.root_device.type)
    check_works(trainer.strategy.root_device)
    return trainer


def _build(arguments: dict[str, Any]) -> Trainer:
    try:
        return Trainer(**arguments)
    except (MisconfigurationException, TypeError, ValueError) as error:
        raise InputError(
            f"Lightning refuses the trainer settings; change them: {' '.join(str(error).split())}"
        ) from None


def _check_root(folder: Path) -> None:
    if slurm.in_job() and SLURMEnvironment.detect():
        for stray in folder.glob("*hpc_ckpt_*"):
            raise InputError(f"Lightning would load {stray}; move it, or choose another --trainer.default_root_dir")


@contextmanager
def handling(number: signal.Signals, handler: Callable[[], None]) -> Iterator[None]:
    """Call `handler` on that signal. Python lets only the main thread ask for this; in another, nothing changes."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(number, lambda *_: handler())
    try:
        yield
    finally:
        signal.signal(number, before or signal.SIG_DFL)


@contextmanager
def interruptible(on_notice: Callable[[], None] | None = None) -> Iterator[None]:
    """Around a Trainer's work, which Ctrl-C, SLURM or the loss of another rank may cut short.

    `on_notice` answers SIGUSR1, SLURM's notice of the time limit. By default, the first rank requeues the job.
    """
    handler = signal.getsignal(signal.SIGINT)
    with ExitStack() as stack:
        if slurm.in_job():
            stack.enter_context(handling(signal.SIGUSR1, on_notice or rank_zero_only(slurm.requeue)))
        try:
            yield
        except SystemExit as error:
            if not isinstance(error.__context__, KeyboardInterrupt):
                raise
            # Lightning turns Ctrl-C into an exit and then ignores the key, which would cripple a notebook.
            signal.signal(signal.SIGINT, handler)
            raise KeyboardInterrupt from None
        except RuntimeError as error:
            if not _is_lost_rank(error):
                raise
            if dist.get_rank() == 0:
                raise InputError("another process has stopped; repeat the command to go on") from None
            raise SystemExit from None  # the process that failed has said why


def _is_lost_rank(error: RuntimeError) -> bool:
    """Gloo has no class for it."""
    lost = isinstance(error, dist.DistNetworkError) or "by peer" in str(error) or "Broken pipe" in str(error)
    return lost and dist.is_initialized()
