"""What every trainable model shares: the optimiser, the schedule, seeding and what a checkpoint says of itself."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import torch
from lightning import LightningModule
from torch import Tensor, nn

from tokenlink.config.training import TrainConfig
from tokenlink.link.link import Link
from tokenlink.metrics.sim import Sim
from tokenlink.plugins.sources import is_own
from tokenlink.training.lookup import find_weights
from tokenlink.training.weights import CARD_KEY, Card, Weights
from tokenlink_data.errors import InputError
from tokenlink_data.vocabulary import Vocabulary

VALIDATION = 2**31  # stands where a training step's number does in a seed, and is beyond any
STEP_FIGURES = ("train/loss", "train/learning_rate")
_OWN_FIGURES = (*STEP_FIGURES, "val/loss", "val/sim", "val/token_accuracy")


class Learner(LightningModule):
    """A subclass sets `kind` and `network`, and gives `loss` and a `validation_step` that logs `val/loss`."""

    kind: str
    network: nn.Module
    #: Whether weights hold only for the constellation that they were trained for.
    depends_on_qam = False
    #: Whether `validation_step` calls `log_sim`, for which an embedder is loaded.
    validates_sim = False
    #: Whether its batches are the packets' `content`, such as pictures, and not their ids.
    reads_content = False
    #: The one kind of modality that it can learn from, if there is one.
    needs_modality: str | None = None
    #: Settings of `tokenlink train`, which a config or a flag overrides.
    training_defaults: ClassVar[Mapping[str, Any]] = {}

    def __init__(self, config: TrainConfig, vocabulary: Vocabulary) -> None:
        super().__init__()
        self.config = config
        self.vocabulary = vocabulary
        self.corpus = ""
        self.learned_from: list[str] = []
        self.logs_for_network = True
        self._init_from: str | None = None
        self._schedule: torch.optim.lr_scheduler.LambdaLR | None = None

    @classmethod
    def trained(cls, link: Link, checkpoint: str | None = None) -> Weights:
        """The weights for a run: the named file or training folder, or else the last finished training."""
        qam = link.code.modem.order if cls.depends_on_qam else None
        command = cls.kind if is_own(cls) else f"FILE.py:{cls.__name__}"
        return find_weights(cls.kind, command, link, checkpoint, qam)

    def loss(self, ids: Tensor) -> Tensor:
        """The training loss of packets [batch, T]. Torch's generators are seeded for this step and rank."""
        raise NotImplementedError

    def architecture(self) -> dict[str, Any]:
        """The Hugging Face config from which the network can be built again."""
        raise NotImplementedError

    def start_from(self, weights: Weights) -> None:
        """They have learned from their own text too."""
        if weights.card.vocabulary != self.vocabulary.fingerprint:
            raise InputError(
                f"{weights.file} was trained on the vocabulary of another --model or --modality; choose that one"
            )
        weights.copy_into(self.network)
        self._init_from = weights.description
        self.learned_from = sorted({*self.learned_from, *weights.card.corpora})

    def check_export(self, weights: Weights) -> None:
        """Raise InputError if a run would not make this network of them."""

    def log_for_network(self, name: str, *arguments: Any, **named: Any) -> None:
        """Our own figures keep their meaning, since one of them chooses the weights."""
        if self.logs_for_network:
            self.log(f"own/{name}" if name in _OWN_FIGURES else name, *arguments, **named)

    def seed_torch(self, *key: int) -> None:
        """Make torch's next draws a function of the training's seed and `key`."""
        torch.manual_seed(int(np.random.SeedSequence([self.config.seed, *key]).generate_state(1)[0]))

    def take_step(self, ids: Tensor, batch_index: int) -> Any:
        """What a LightningModule's `training_step` may return."""
        return self.loss(ids)

    def training_step(self, ids: Tensor, batch_index: int) -> Any:
        self.seed_torch(self.global_step, batch_index % self.trainer.accumulate_grad_batches, self.global_rank)
        output = self.take_step(ids, batch_index)
        if (loss := output.get("loss") if isinstance(output, Mapping) else output) is not None:
            self.log("train/loss", loss)
        self.log("train/learning_rate", self.trainer.optimizers[0].param_groups[0]["lr"])
        return output

    def optimizer(self) -> torch.optim.Optimizer:
        """At the peak of the schedule."""
        config = self.config
        # Three times as fast on a large table, but Lightning cannot clip its gradients under mixed precision.
        plain = all(part.is_floating_point() and part.is_contiguous() for part in self.network.parameters())
        fused = (plain and self.trainer.precision == "32-true") or None
        trained = [parameter for parameter in self.network.parameters() if parameter.requires_grad]
        groups: list[dict[str, Any]] = [
            {"params": [parameter for parameter in trained if parameter.ndim > 1]},
            {"params": [parameter for parameter in trained if parameter.ndim <= 1], "weight_decay": 0.0},
        ]
        return torch.optim.AdamW(groups, config.learning_rate, weight_decay=config.weight_decay, fused=fused)

    def configure_optimizers(self) -> Any:
        config = self.config
        optimizer = self.optimizer()
        rise = max(1, round(config.warmup * config.steps))
        self._schedule = torch.optim.lr_scheduler.LambdaLR(
            optimizer, lambda step: min((step + 1) / rise, (config.steps - step) / max(1, config.steps - rise))
        )
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": self._schedule, "interval": "step"}}

    def on_fit_start(self) -> None:
        if self.validates_sim:
            from tokenlink.metrics.embedder import Embedder  # takes seconds, and every scheme may import this module

            self.sim = Sim(Embedder(self.config.embedder, self.device)).to(self.device)

    def log_sim(self, sent: Tensor, received: Tensor) -> None:
        """Count packets [batch, T] towards `val/sim`."""
        self.sim.update(*([self.vocabulary.decode(row) for row in rows.tolist()] for rows in (sent, received)))
        self.log("val/sim", self.sim)

    def on_train_start(self) -> None:
        """A finished training saved a learning rate of 0, and more steps have another schedule."""
        if schedule := self._schedule:
            for group, peak in zip(schedule.optimizer.param_groups, schedule.base_lrs, strict=True):
                group["lr"] = peak * schedule.lr_lambdas[0](schedule.last_epoch)

    def card(self) -> Card:
        config = self.config
        return Card(
            kind=self.kind,
            vocabulary=self.vocabulary.fingerprint,
            qam=config.qam,
            architecture=self.architecture(),
            recipe=config.recipe,
            start=config.start,
            corpus=self.corpus,
            steps=self.global_step,
            learned_from=self.learned_from,
            init_from=self._init_from,
        )

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint[CARD_KEY] = self.card().model_dump_json()
