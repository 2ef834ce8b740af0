"""Training a transceiver through the channel that it will be scored on."""

from collections.abc import Callable
from functools import partial
from typing import Any

import torch
from torch import Tensor

from tokenlink.channels.batch import send_batch
from tokenlink.config.training import TrainConfig
from tokenlink.link import Link
from tokenlink.metrics.embedder import Embedder
from tokenlink.metrics.sim import Sim
from tokenlink.training.learner import Learner
from tokenlink.training.lookup import symbols_per_token
from tokenlink.training.transceiver import Received, Transceiver, checked_symbols, decisions, identity_of
from tokenlink.training.weights import Card, TransceiverCard
from tokenlink_data.errors import InputError

_KEYS = 2**62  # of a channel's draws; so many that no two packets of a training share one
_VALIDATION = 2**31  # stands where a training step's number does in a seed, and is beyond any


class TransceiverLearner(Learner):
    """`open_link` gives the training's link on a device."""

    network: Transceiver

    def __init__(self, config: TrainConfig, network: Transceiver, open_link: Callable[[torch.device], Link]) -> None:
        link = open_link(torch.device("cpu"))
        super().__init__(config, link.vocabulary)
        self._open_link = open_link
        self._channel = link.channel
        identity = identity_of(network)
        self.kind = identity.kind
        self.network = network
        width = symbols_per_token(link)
        network.link = link
        network.build(link.vocabulary.size, width)
        if not any(parameter.requires_grad for parameter in network.parameters()):
            raise InputError(f"{type(network).__name__}.build made nothing to train; keep its networks as attributes")
        low, high = config.snr_range
        packets = "sentences" if config.sentences else f"packets of {config.packet_length}"
        self._trained = TransceiverCard(
            options=identity.options,
            code=identity.code,
            symbols_per_token=width,
            link=f"{self._channel.label} at {low:g} to {high:g} dB, {width} symbols a token, {packets}",
            also_learned_from=dict(network.prepare_training(config.model_dump()) or {}),
            exports_half=network.exports_half,
        )

    def architecture(self) -> dict[str, Any]:
        return {}  # `build` makes it again from the options

    def card(self) -> Card:
        return super().card().model_copy(update={"transceiver": self._trained})

    def on_fit_start(self) -> None:
        self.network.link = self._open_link(self.device)
        self.sim = Sim(Embedder(self.config.embedder, self.device)).to(self.device)

    def _send(self, length: int, symbols: Tensor) -> Received:
        """Each packet gets its own draw of the channel, and the mean SNRs of a batch span `snr_range` evenly."""
        symbols = checked_symbols(self.network, symbols, len(symbols), length)
        count, (low, high) = len(symbols), self.config.snr_range
        levels = (torch.randperm(count) + torch.rand(count)) / count
        keys = torch.randint(_KEYS, (count,)).tolist()
        uses = self.network.link.channel_uses(length)
        got = send_batch(self._channel, symbols.flatten(1), uses, low + (high - low) * levels, self.config.seed, keys)
        noise_var = got.noise_var.view(-1, *[1] * (symbols.ndim - 1))
        return Received(got.y.view_as(symbols), got.gain.view_as(symbols), noise_var, length)

    def loss(self, ids: Tensor) -> Tensor:
        loss = self.network.loss(ids, partial(self._send, ids.shape[1]))
        name = type(self.network).__name__
        if not isinstance(loss, Tensor) or loss.ndim:
            raise InputError(f"{name}.loss must return a tensor of one number")
        if not loss.isfinite():
            raise InputError(f"the loss of {name} is {loss:.0f} at step {self.global_step}; lower --learning-rate")
        return loss

    def validation_step(self, ids: Tensor, batch_index: int) -> None:
        self.seed_torch(_VALIDATION, batch_index)
        symbols = checked_symbols(self.network, self.network.encode(ids), *ids.shape)
        decided = decisions(self.network, self._send(ids.shape[1], symbols))
        self.sim.update(*([self.vocabulary.decode(row) for row in rows.tolist()] for rows in (ids, decided)))
        self.log("val/sim", self.sim)
        figures = {"val/loss": self.loss(ids)}
        if decided.shape == ids.shape:
            figures["val/token_accuracy"] = (decided == ids).float().mean()
        self.log_dict(figures, batch_size=len(ids), sync_dist=True)
