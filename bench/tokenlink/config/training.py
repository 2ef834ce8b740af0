"""What `tokenlink train` can be told. The defaults are the full recipe of `e2e`; a transceiver has its own."""

from typing import Literal, Self

from pydantic import Field, model_validator

from tokenlink.config.channel import ChannelSettings
from tokenlink.config.settings import Settings
from tokenlink.config.snr import SnrDb

# No device holds a batch beyond these, and drawing its channels would take minutes before that showed.
_MOST_PACKETS = 2**14
_MOST_TOKENS = 2**20
_MOST_STEPS = 10**9


class TrainConfig(ChannelSettings, Settings):
    recipe: str = Field("full", description="a label that results show beside these weights")
    start: Literal["pretrained", "scratch"] = Field("pretrained", description="where the weights start")
    init_from: str | None = Field(None, description="start from these weights instead: a training's folder, or a file")
    causal_model: str = Field("openai-community/gpt2", description="the model whose shape and weights `ar` takes")
    steps: int = Field(100_000, ge=1, le=_MOST_STEPS, description="optimiser steps; raise it to go on after the end")
    batch_size: int = Field(32, ge=1, le=_MOST_PACKETS, description="packets a step on each device")
    crop_size: int | None = Field(
        None, ge=8, description="train on random squares of this many pixels a side, for --corpus pictures"
    )
    learning_rate: float = Field(1e-4, gt=0, description="the peak of the schedule")
    warmup: float = Field(0.05, ge=0, lt=1, description="the share of the steps spent rising; the rest decay linearly")
    weight_decay: float = Field(0.01, ge=0, description="of AdamW")
    dropout: float = Field(0.1, ge=0, lt=1, description="of `e2e`, `ar` and `deepsc`")
    freeze_embeddings: bool = Field(False, description="leave the token embeddings of `e2e` or `ar` as they start")
    snr_range: tuple[SnrDb, SnrDb] = Field(
        (-4.0, 16.0), description="train on SNRs between these, in dB: the channel's mean, or for `e2e` instantaneous"
    )
    validate_every: int = Field(2000, ge=1, description="steps between validations and checkpoints")
    validation_packets: int = Field(256, ge=1, description="the size of the fixed validation set")
    embedder: str = Field("sentence-transformers/all-MiniLM-L6-v2", description="for the validation SIM")

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        if "batch_size" in self.model_fields_set and self.batch_size * self.packet_length > _MOST_TOKENS:
            raise ValueError(f"--batch-size times --packet-length is at most {_MOST_TOKENS:,} tokens; lower either")
        accumulated = self.trainer.get("accumulate_grad_batches", 1)
        if not isinstance(accumulated, int) or not 1 <= accumulated <= _MOST_PACKETS:
            raise ValueError(f"--trainer.accumulate_grad_batches is a whole number from 1 to {_MOST_PACKETS:,}")
        return self
