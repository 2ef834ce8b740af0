"""What `tokenlink train` can be told. The defaults are the full recipe of `e2e`; a transceiver has its own."""

from typing import Literal

from pydantic import Field

from tokenlink.config.channel import ChannelSettings
from tokenlink.config.settings import Settings, SnrDb


class TrainConfig(ChannelSettings, Settings):
    recipe: str = Field("full", description="a label that results show beside these weights")
    start: Literal["pretrained", "scratch"] = Field("pretrained", description="where the weights start")
    causal_model: str = Field("openai-community/gpt2", description="the model whose shape and weights `ar` takes")
    steps: int = Field(100_000, ge=1, description="optimiser steps")
    batch_size: int = Field(32, ge=1, description="packets a step on each device")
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
