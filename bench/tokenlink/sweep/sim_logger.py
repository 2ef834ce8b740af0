"""SIM, or a modality's own measures, against SNR, logged through a Trainer's loggers."""

import math
from collections.abc import Sequence
from typing import Any

import torch
from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.loggers import WandbLogger
from torchmetrics import MeanMetric

from tokenlink.config.measures import NONE
from tokenlink.config.run import RunConfig
from tokenlink.link.signals import Outcome
from tokenlink.metrics.scoring import Scorer
from tokenlink.metrics.sim import Sim
from tokenlink.sweep.carrier import Carrier
from tokenlink.sweep.measuring import Measuring
from tokenlink_data.errors import InputError

_AXIS = "snr_db"


class SimLogger(Callback):
    """Keeps a `Sim` for each embedder and SNR. After a prediction it logs `sim_LABEL` beside `snr_db`, a step an SNR.

    Without an embedder, as for pictures and token ids, it logs the token error rate and the measures of a run instead.

    Args:
        embedders: As the config key of that name. By default, those of the TrialDataModule.

    Attributes:
        results: What the last prediction logged, over the packets of all processes, with the lowest SNR first.
    """

    def __init__(self, embedders: Sequence[str] | None = None) -> None:
        given = None if embedders is None else RunConfig.resolve(None, {"embedders": embedders})
        self._embedders = None if given is None else given.embedder_models()
        self._steps = 0
        self.results: list[dict[str, float]] = []

    def on_predict_start(self, trainer: Trainer, module: LightningModule) -> None:
        if not isinstance(module, Carrier):
            raise InputError("SimLogger scores a scheme from tokenlink.load_scheme; give predict one")
        config = trainer.datamodule.config  # type: ignore[attr-defined]
        embedders = config.embedder_models() if self._embedders is None else self._embedders
        link = module.schemes[0].link
        if embedders:
            self._scorer = Scorer(link, embedders, text_metrics=False)
        else:
            measuring = Measuring(config.model_copy(update={"embedders": [NONE], "rank_by": None}))
            self._scorer = measuring.open(measuring.plan(link.modality), link, config.packet_length)
        self._means = {snr_db: self._new_means() for snr_db in sorted(config.snr)}

    def _new_means(self) -> dict[str, Sim | MeanMetric]:
        scorer = self._scorer
        means: dict[str, Sim | MeanMetric] = {f"sim_{label}": Sim(own) for label, own in scorer.embedders.items()}
        means = means or {column: MeanMetric() for column in ("token_error_rate", *scorer.item_columns)}
        return {column: mean.to(scorer.link.device) for column, mean in means.items()}

    def on_predict_batch_end(self, trainer: Trainer, module: LightningModule, outcomes: list[Outcome], *_: Any) -> None:
        lines = self._scorer.rows("", outcomes)
        for snr_db, means in self._means.items():
            for column, mean in means.items():
                scores = [line[column] for line in lines if line[_AXIS] == snr_db and line[column] is not None]
                if isinstance(mean, Sim):
                    mean.record(scores)
                else:
                    mean.update(torch.tensor(scores, device=mean.device))

    def on_predict_end(self, trainer: Trainer, module: LightningModule) -> None:
        self.results = []
        for snr_db, means in self._means.items():
            computed = {column: float(mean.compute()) for column, mean in means.items()}
            self.results.append(
                {_AXIS: snr_db} | {name: mean for name, mean in computed.items() if not math.isnan(mean)}
            )
        del self._scorer, self._means  # and with them the embedders
        for logger in trainer.loggers if trainer.is_global_zero else ():
            if isinstance(logger, WandbLogger):
                for column in self.results[0].keys() - {_AXIS}:
                    logger.experiment.define_metric(column, step_metric=_AXIS)
            for step, figures in enumerate(self.results, start=self._steps):
                logger.log_metrics(figures, step)
        self._steps += len(self.results)
