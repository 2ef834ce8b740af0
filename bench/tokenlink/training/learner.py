"""What every trainable model shares: the optimiser, the schedule, seeding and what a checkpoint says of itself."""

from typing import Any

import numpy as np
import torch
from lightning import LightningModule
from torch import Tensor, nn

from tokenlink.config.training import TrainConfig
from tokenlink.training.weights import CARD_KEY, Card
from tokenlink_data.vocabulary import Vocabulary


class Learner(LightningModule):
    """A subclass sets `kind` and `network`, and gives `loss` and a `validation_step` that logs `val/loss`."""

    kind: str
    network: nn.Module
    depends_on_qam = False

    def __init__(self, config: TrainConfig, vocabulary: Vocabulary) -> None:
        super().__init__()
        self.config = config
        self.vocabulary = vocabulary
        self.corpus = ""

    def loss(self, ids: Tensor) -> Tensor:
        """The training loss of packets [batch, T]. Torch's generators are seeded for this step and rank."""
        raise NotImplementedError

    def architecture(self) -> dict[str, Any]:
        """The Hugging Face config from which the network can be built again."""
        raise NotImplementedError

    def parameter_groups(self) -> list[dict[str, Any]]:
        trained = [parameter for parameter in self.network.parameters() if parameter.requires_grad]
        return [
            {"params": [parameter for parameter in trained if parameter.ndim > 1]},
            {"params": [parameter for parameter in trained if parameter.ndim <= 1], "weight_decay": 0.0},
        ]

    def seed_torch(self, *key: int) -> None:
        """Make torch's next draws a function of the training's seed and `key`."""
        torch.manual_seed(int(np.random.SeedSequence([self.config.seed, *key]).generate_state(1)[0]))

    def training_step(self, ids: Tensor, batch_index: int) -> Tensor:
        self.seed_torch(self.global_step, batch_index % self.trainer.accumulate_grad_batches, self.global_rank)
        loss = self.loss(ids)
        self.log("train/loss", loss)
        self.log("train/learning_rate", self.trainer.optimizers[0].param_groups[0]["lr"])
        return loss

    def configure_optimizers(self) -> Any:
        config = self.config
        # Three times as fast on a large table, but Lightning cannot clip its gradients under mixed precision.
        fused = self.trainer.precision == "32-true" or None
        optimizer = torch.optim.AdamW(
            self.parameter_groups(), config.learning_rate, weight_decay=config.weight_decay, fused=fused
        )
        rise = max(1, round(config.warmup * config.steps))
        schedule = torch.optim.lr_scheduler.LambdaLR(
            optimizer, lambda step: min((step + 1) / rise, (config.steps - step) / max(1, config.steps - rise))
        )
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}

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
        )

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint[CARD_KEY] = self.card().model_dump_json()
