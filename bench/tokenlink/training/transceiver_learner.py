"""Training a transceiver through the channel that it will be scored on."""

import inspect
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import torch
from lightning.pytorch.core.hooks import DataHooks, ModelHooks
from lightning.pytorch.strategies import DDPStrategy
from torch import Tensor

from tokenlink.channels.batch import send_batch, training_passage
from tokenlink.channels.state import ChannelState
from tokenlink.config.training import TrainConfig
from tokenlink.link.link import Link
from tokenlink.training.halves import Received, asked_for, checked_symbols, decisions, encoded, telling
from tokenlink.training.identity import identity_of
from tokenlink.training.learner import VALIDATION, Learner
from tokenlink.training.lookup import symbols_per_token
from tokenlink.training.rebuilding import check_rebuilt, outputs
from tokenlink.training.transceiver import Transceiver
from tokenlink.training.weights import Card, TransceiverCard, Weights, exportable
from tokenlink_data.errors import InputError

log = logging.getLogger(__name__)

_KEYS = 2**62  # of a channel's draws; so many that no two packets of a training share one
_OPTIMISING = ("backward", "configure_gradient_clipping", "lr_scheduler_step", "optimizer_step", "optimizer_zero_grad")
_HOOKS = [name for name in (*vars(ModelHooks), *vars(DataHooks), *_OPTIMISING) if not name.startswith("_")]


class _Draws(NamedTuple):
    """Each packet's mean SNR, and the key of its channel."""

    snr_db: Tensor
    keys: list[int]


class TransceiverLearner(Learner):
    """The module that Lightning fits, which hands each hook on to the transceiver.

    `construct` makes another instance of that, as a run would. `open_link` gives the training's link on a device.
    """

    network: Transceiver

    def __init__(
        self,
        config: TrainConfig,
        network: Transceiver,
        construct: Callable[[], Transceiver],
        open_link: Callable[[torch.device], Link],
    ) -> None:
        link = open_link(torch.device("cpu"))
        super().__init__(config, link.vocabulary)
        self._construct = construct
        self._open_link = open_link
        self._channel = link.channel
        self._lengths: dict[torch.Size, int] = {}
        self.validates_sim = config.source.is_text
        identity = identity_of(network)
        self.kind = identity.kind
        self.network = network
        width = symbols_per_token(link)
        network.link = link
        network.build(link.vocabulary.size, width)
        if not any(parameter.requires_grad for parameter in network.parameters()):
            raise InputError(f"{type(network).__name__}.build made nothing to train; keep its networks as attributes")
        low, high = config.snr_range
        unit = "rows" if config.rows else "sentences"
        packets = unit if config.source.has_own_lengths else f"packets of {config.packet_length}"
        self._trained = TransceiverCard(
            options=identity.options,
            code=identity.code,
            symbols_per_token=width,
            link=f"{self._channel.label} at {low:g} to {high:g} dB, {width} symbols a token, {packets}",
            also_learned_from=dict(network.prepare_training(config.model_dump()) or {}),
            exports_half=network.exports_half,
            notebook_code=identity.notebook_code,
        )
        _warn_of_untold(network)
        # The transceiver's own `train` is called, and what it has put in `eval()` stays there.
        frozen = [module for module in network.modules() if not module.training]
        network.train()
        for module in frozen:
            module.training = False
        self.automatic_optimization = network.automatic_optimization
        for hook in _HOOKS:
            if _overrides(network, hook) and hook not in vars(TransceiverLearner):
                setattr(self, hook, getattr(network, hook))

    def architecture(self) -> dict[str, Any]:
        return {}  # `build` makes it again from the options

    def card(self) -> Card:
        return super().card().model_copy(update={"transceiver": self._trained})

    def check_export(self, weights: Weights) -> None:
        weights.copy_into(self.network)  # the best, which need not be the last
        self.network.to(self.network.link.device)
        with self._checking():
            check_rebuilt(self.network, self._construct, weights, self.config.packet_length)

    def _check_weights(self) -> None:
        with self._checking():
            weights = Weights(self.card(), exportable(self.network.state_dict()), file=None)
            check_rebuilt(self.network, self._construct, weights, self.config.packet_length)

    @contextmanager
    def _checking(self) -> Iterator[None]:
        """Lightning refuses `log` outside a step. The ranks hold one network, so the first speaks for all."""
        self.logs_for_network = False
        try:
            yield
        except InputError:
            if self.trainer.is_global_zero:
                raise
            raise SystemExit from None
        finally:
            self.logs_for_network = True

    def configure_callbacks(self) -> Any:
        """Lightning would drop our checkpoints for any of the transceiver's."""
        given = self.network.configure_callbacks() or []
        callbacks = list(given) if isinstance(given, Sequence) else [given]
        return [*callbacks, *self.trainer.checkpoint_callbacks] if callbacks else []

    def configure_optimizers(self) -> Any:
        return self.network.configure_optimizers()

    def setup(self, stage: str) -> None:
        if isinstance(strategy := self.trainer.strategy, DDPStrategy):
            strategy._ddp_kwargs.setdefault("find_unused_parameters", True)
        self.network.setup(stage)
        with self._checking():
            outputs(self.network, self.config.packet_length)  # lazy layers get their shapes
        self._check_weights()

    def on_fit_start(self) -> None:
        self.network.link = self._open_link(self.device)
        super().on_fit_start()
        self.network.on_fit_start()

    def on_train_start(self) -> None:
        super().on_train_start()
        self.network.on_train_start()

    def on_validation_end(self) -> None:
        self._check_weights()
        self.network.on_validation_end()

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        self.network.on_save_checkpoint(checkpoint)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.network.on_load_checkpoint(checkpoint)

    def _draw(self, count: int) -> _Draws:
        """Each packet gets its own draw of the channel, and the mean SNRs of a batch span `snr_range` evenly."""
        low, high = self.config.snr_range
        levels = (torch.randperm(count) + torch.rand(count)) / count
        return _Draws(low + (high - low) * levels, torch.randint(_KEYS, (count,)).tolist())

    def _length_of(self, batch: Tensor) -> int:
        """The tokens in each of its packets, which set their budget even where they are not sent."""
        if not self.network.reads_content:
            return batch.shape[1]
        shape = batch.shape[1:]
        if shape not in self._lengths:
            self._lengths[shape] = len(self.network.link.modality.tokenise(batch[0].cpu()))
        return self._lengths[shape]

    def _foretell(self, ids: Tensor) -> tuple[list[ChannelState], Callable[[Tensor], Received]]:
        """What an encoder that asks is told of these packets' channels, and the way through the very same ones."""
        length = self._length_of(ids)
        if not asked_for(self.network):
            return [], partial(self._send, length, None)
        draws = self._draw(len(ids))
        uses = self.network.link.channel_uses(length)
        pairs = zip(draws.snr_db.tolist(), draws.keys, strict=True)
        passages = [training_passage(self._channel, uses, snr_db, self.config.seed, key) for snr_db, key in pairs]
        return [passage.transmitter_state(ids.device) for passage in passages], partial(self._send, length, draws)

    def _send(self, length: int, draws: _Draws | None, symbols: Tensor) -> Received:
        symbols = checked_symbols(self.network, symbols, len(draws.keys if draws else symbols), length)
        snr_db, keys = draws or self._draw(len(symbols))
        uses = self.network.link.channel_uses(length)
        got = send_batch(self._channel, symbols.flatten(1), uses, snr_db, self.config.seed, keys)
        noise_var = got.noise_var.view(-1, *[1] * (symbols.ndim - 1))
        return Received(got.y.view_as(symbols), got.gain.view_as(symbols), noise_var, length)

    def loss(self, ids: Tensor) -> Tensor:
        states, send = self._foretell(ids)
        with telling(self.network, states):
            loss = self.network.loss(ids, send)
        name = type(self.network).__name__
        if not isinstance(loss, Tensor) or loss.ndim:
            raise InputError(f"{name}.loss must return a tensor of one number")
        if not loss.isfinite():
            raise InputError(f"the loss of {name} is {loss:.0f} at step {self.global_step}; lower --learning-rate")
        return loss

    def take_step(self, ids: Tensor, batch_index: int) -> Any:
        before = self.global_step
        output = _call_step(self.network.training_step, ids, batch_index)
        if not self.automatic_optimization:  # Lightning would count a step for each optimiser that has stepped
            self.trainer.fit_loop.epoch_loop.manual_optimization.optim_step_progress.total.completed = before + 1
        return output

    def validation_step(self, ids: Tensor, batch_index: int) -> Any:
        self.seed_torch(VALIDATION, batch_index)
        states, send = self._foretell(ids)
        decided = decisions(self.network, send(encoded(self.network, ids, self._length_of(ids), states)))
        if self.validates_sim:
            self.log_sim(ids, decided)
        figures = {"val/loss": self.loss(ids)}
        if decided.shape == ids.shape and not self.network.reads_content:
            figures["val/token_accuracy"] = (decided == ids).float().mean()
        self.log_dict(figures, batch_size=len(ids), sync_dist=True)
        if _overrides(self.network, "validation_step"):
            return _call_step(self.network.validation_step, ids, batch_index)
        return None


def _warn_of_untold(network: Transceiver) -> None:
    kind = type(network)
    hinted = {"channel", "snr_db"} & inspect.signature(kind.encode).parameters.keys()
    if kind.transmitter_knows_channel and not network.transmitter_knows_channel:
        hinted.add("channel")
    for name in sorted(hinted - asked_for(network)):
        log.warning("%s.encode is not told `%s` until it asks: write encode(self, ids, %s)", kind.__name__, name, name)


def _overrides(network: Transceiver, method: str) -> bool:
    return getattr(type(network), method) is not getattr(Transceiver, method)


def _call_step(step: Callable[..., Any], ids: Tensor, batch_index: int) -> Any:
    """Lightning lets a step leave out the batch's index."""
    return step(ids, batch_index) if len(inspect.signature(step).parameters) > 1 else step(ids)
