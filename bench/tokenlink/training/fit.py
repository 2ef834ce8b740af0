"""Fit a learner, keep its best and last checkpoints, and publish the best."""

import logging
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import torch
from lightning import Trainer
from lightning.pytorch.callbacks import ModelCheckpoint
from lightning.pytorch.utilities.exceptions import SIGTERMException

from tokenlink.cluster.accelerator import computing
from tokenlink.cluster.devices import interruptible, make_trainer
from tokenlink.cluster.ranks import Ranks
from tokenlink.config.training import TrainConfig
from tokenlink.gpus import has_cuda
from tokenlink.modalities.registry import open_modality
from tokenlink.networks.memory import naming_lack_of_memory
from tokenlink.networks.precision import has_bf16
from tokenlink.results.locking import holding
from tokenlink.results.store import RunFolder
from tokenlink.tracking.training import attach_wandb
from tokenlink.training.batches import TrainingData
from tokenlink.training.checkpoints import FirstRankCheckpoints
from tokenlink.training.journal import Journal
from tokenlink.training.learner import Learner
from tokenlink.training.preemption import TERMINATED, Preemption
from tokenlink.training.transceiver import Transceiver
from tokenlink.training.weights import Weights, publish, read_weights
from tokenlink_data.errors import InputError

log = logging.getLogger(__name__)

_CIRCUMSTANCES = "training.json"
_FREE_TO_CHANGE = {"out", "path", "wandb", "wandb_project", "trainer"}
_WITH_MORE_STEPS = {"steps", "recipe"}
# A smaller batch would be another training, so it is the user's to choose.
_LESS_MEMORY = "halve --batch-size and double --trainer.accumulate_grad_batches, or make the network smaller"


@dataclass(frozen=True)
class Course:
    """What to train. Nothing is opened or built until the Trainer's settings have been accepted.

    `command` is its argument of `tokenlink train`, `reader` says what it learns from, and `start` holds the weights of
    `--init-from`. `circumstances` are JSON values that, besides the config, must not change before a training
    is resumed.
    """

    kind: str
    command: str
    folder: Path
    reader: type[Learner | Transceiver]
    make_learner: Callable[[TrainingData], Learner]
    start: Weights | None
    circumstances: Mapping[str, Any] = field(default_factory=dict)


@computing()
def fit(course: Course, config: TrainConfig) -> Path | None:
    """Train, or go on from the folder's last checkpoint. Returns the exported weights, on the first rank."""
    kind = course.kind
    folder = course.folder
    best = ModelCheckpoint(folder, "best", monitor="val/loss", save_weights_only=True, enable_version_counter=False)
    last = ModelCheckpoint(folder, "last", enable_version_counter=False, save_on_train_epoch_end=True)
    preemption = Preemption(folder / "last.ckpt")
    trainer = make_trainer(
        config,
        max_steps=config.steps,
        max_epochs=-1,
        reload_dataloaders_every_n_epochs=1,
        precision=_mixed_precision(config),
        gradient_clip_val=1.0,
        num_sanity_val_steps=0,
        log_every_n_steps=max(1, min(50, config.validate_every // 10)),
        callbacks=[Journal(folder / "validation.jsonl"), preemption, best, last],
        plugins=[FirstRankCheckpoints()],
        logger=False,
    )
    with interruptible(on_notice=preemption.notice), naming_lack_of_memory(_LESS_MEMORY), ExitStack() as stack:
        modality = open_modality(config)
        if (needed := getattr(course.reader, "needs_modality", None)) not in (None, modality.kind):
            raise InputError(f"{kind} learns from {needed}, not {modality.kind}; choose another --corpus")
        data = TrainingData(config, modality, course.reader.reads_content)
        # With the config, these decide which text each step sees.
        circumstances = {
            "training text": data.corpus.fingerprint("train"),
            "processes or accumulation": [trainer.world_size, trainer.accumulate_grad_batches],
            **({} if config.source.is_text else {"tokeniser": modality.vocabulary.fingerprint}),
            **course.circumstances,
            **({"--init-from weights": course.start.description} if course.start else {}),
        }
        if trainer.is_global_zero:
            stack.enter_context(holding(folder))
            _claim(course, config, circumstances)
            attach_wandb(trainer, stack, folder, config, kind)
        torch.manual_seed(config.seed)
        learner = course.make_learner(data)
        learner.corpus = data.corpus.description
        learner.learned_from = data.corpus.names()
        if course.start:
            learner.start_from(course.start)
        Ranks(trainer).require_alike(config.model_dump(exclude=_FREE_TO_CHANGE) | circumstances)
        _train(trainer, learner, data, folder / "last.ckpt")
        if not trainer.is_global_zero:
            return None
        if not (folder / "best.ckpt").exists():
            raise InputError(
                "the trainer settings stopped training before its first validation; lower --validate-every"
            )
        remedy = f"move {folder} away, and `tokenlink train {course.command}` starts again"
        weights = read_weights(folder / "best.ckpt", remedy)
        if weights.card.steps < trainer.global_step:
            log.info("exporting the weights of step %d, whose validation loss was the lowest", weights.card.steps)
        return publish(weights, folder, learner.depends_on_qam, learner.check_export)


def _train(trainer: Trainer, learner: Learner, data: TrainingData, checkpoint: Path) -> None:
    begun = Ranks(trainer).from_first(checkpoint.exists())  # another node may not see the first one's folder
    if not learner.automatic_optimization:
        trainer.gradient_clip_val = None
    try:
        trainer.fit(learner, datamodule=data, ckpt_path=checkpoint if begun else None, weights_only=True)
    except SIGTERMException:  # in the moment before the first step, when the signal is still Lightning's
        raise SystemExit(TERMINATED) from None


def _mixed_precision(config: TrainConfig) -> str:
    if config.trainer.get("accelerator") != "cpu" and has_cuda():
        return "bf16-mixed" if has_bf16(torch.device("cuda")) else "16-mixed"
    return "bf16-mixed" if has_bf16(torch.device("cpu")) else "32-true"


def _claim(course: Course, config: TrainConfig, circumstances: dict[str, Any]) -> None:
    """Refuse to resume what was begun with other settings, and record these."""
    folder = course.folder
    file = folder / "config.yaml"
    checkpoint = folder / "last.ckpt"
    store = RunFolder(folder)
    if (folder / "packets.jsonl").exists():
        raise InputError(f"{folder} holds the results of a run; choose another --out")
    if checkpoint.exists():
        remedy = f"delete it, and `tokenlink train {course.command}` starts again"
        begun = read_weights(checkpoint, remedy).card
        if begun.kind != course.kind:
            raise InputError(f"{folder} holds a training of {begun.kind}; choose another --out")
        before = dict(TrainConfig.resolve(file, {"out": str(folder)}))
        more_steps = config.steps > before["steps"]
        if more_steps and begun.steps < before["steps"]:
            raise InputError(
                f"{folder} was begun with steps {before['steps']}, not {config.steps}; finish those, then ask for more"
            )
        free = _FREE_TO_CHANGE | (_WITH_MORE_STEPS if more_steps else set())
        for key, value in config:
            if key not in free and before[key] != value:
                raise InputError(f"{folder} was begun with {key} {before[key]!r}, not {value!r}; choose another --out")
        held = circumstances | (store.read_json(_CIRCUMSTANCES) or {})
        for key in (key for key in circumstances if held[key] != circumstances[key]):
            raise InputError(f"{folder} was begun with other {key}; choose another --out")
    store.write_text(file.name, config.to_yaml())
    store.write_json(_CIRCUMSTANCES, circumstances)
