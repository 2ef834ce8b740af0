"""A scheme whose two halves are networks, trained together through the channel."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, cast

import torch
import torch.nn.functional as F
from torch import Tensor

from tokenlink.channels.state import ChannelState
from tokenlink.link.link import Link
from tokenlink.link.scheme import Scheme
from tokenlink.link.signals import Observation, Reception, Transmission
from tokenlink.priors.passes import of_one_length
from tokenlink.training.budget import amplitudes, scale_to_budget
from tokenlink.training.halves import Received as Received
from tokenlink.training.halves import asked_for, decisions, encoded, stacked, symbol_shape
from tokenlink.training.identity import identity_of
from tokenlink.training.learner import Learner
from tokenlink.training.lookup import find_trained
from tokenlink.training.rebuilding import check_rebuilt
from tokenlink.training.weights import LEARNED_FROM, SHORT_TRAINING, Weights
from tokenlink_data.errors import InputError
from tokenlink_data.packets import Packet

Send = Callable[[Tensor], Received]


class _WithCheckpoint(type):
    """Gives every transceiver the option `checkpoint`, whatever its constructor, and notes its other options."""

    def __call__(cls, *arguments: Any, checkpoint: str | None = None, **named: Any) -> Any:
        made = super().__call__(*arguments, **named)
        bound = cls.__signature__.bind(*arguments, **named)
        bound.apply_defaults()
        made._checkpoint = checkpoint
        made._construct = partial(cls, *arguments, **named)
        made._declare_knowledge()
        made._given = {}
        for name, value in bound.arguments.items():
            if name not in ("checkpoint", *made.run_options):
                is_open_ended = bound.signature.parameters[name].kind is inspect.Parameter.VAR_KEYWORD
                made._given |= value if is_open_ended else {name: value}
        return made

    @property
    def __signature__(cls) -> inspect.Signature:
        _, *own = inspect.signature(cls.__init__, eval_str=True).parameters.values()  # type: ignore[misc]
        if any(parameter.name == "checkpoint" for parameter in own):
            raise InputError(f"every transceiver has the option `checkpoint`; drop it from {cls.__name__}.__init__")
        added = inspect.Parameter("checkpoint", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=str | None)
        return inspect.Signature(sorted([*own, added], key=lambda parameter: parameter.kind))


class Transceiver(Scheme, metaclass=_WithCheckpoint):
    """Implement `build`, `encode` and `decode`. `tokenlink train` trains it, and `tokenlink run` finds its weights.

    The constructor's arguments are its options, and weights hold only for the options that they were trained with.
    The option `checkpoint` names a training folder or a file; by default the last finished training is used.
    """

    #: Settings of `tokenlink train`, which a config or a flag overrides.
    training_defaults: ClassVar[Mapping[str, Any]] = {}
    #: The constructor's parameters that have no bearing on the weights, and so may differ from the training's.
    run_options: ClassVar[tuple[str, ...]] = ()
    #: Exported weights that stand in where there has been no training, and for `checkpoint=shipped`.
    shipped_weights: ClassVar[Path | None] = None
    #: Whether exported weights are rounded to fp16, which halves their size.
    exports_half: ClassVar[bool] = False
    #: Whether it skips the tokens: `encode` and `loss` get the packets' `content`, stacked, and `decode` returns that.
    reads_content: ClassVar[bool] = False

    needs: tuple[str, ...] = ("tokenlink train",)
    _checkpoint: str | Weights | None
    _construct: Callable[[], "Transceiver"]
    _unproved: Weights | None = None
    _given: dict[str, Any]

    def __init__(self) -> None:
        super().__init__()
        self._shapes: dict[int, torch.Size] = {}

    def build(self, vocab_size: int, symbols_per_token: int) -> None:
        """Make the networks, as attributes. `symbols_per_token` is the most that the link carries."""
        raise InputError(f"{type(self).__name__} has no build method; see docs/training.md")

    def encode(self, ids: Tensor) -> Tensor:
        """Token ids [batch, T] to complex symbols [batch, T, k] or [batch, n]. Each packet is scaled to its energy.

        Add the parameter `snr_db` to be told each packet's mean SNR [batch], or `channel` for a `KnownChannel`.
        """
        raise InputError(f"{type(self).__name__} has no encode method; see docs/training.md")

    def decode(self, received: Received) -> Tensor:
        """Logits [batch, T, V]; or, with a `loss` of your own, the decided ids [batch, T]."""
        raise InputError(f"{type(self).__name__} has no decode method; see docs/training.md")

    def loss(self, ids: Tensor, send: Send) -> Tensor:
        """Of packets [batch, T]. `send` puts symbols through the budget and the channel, and carries gradients.

        It is the cross-entropy, or for a transceiver that `reads_content` the mean squared error.
        """
        decoded = self.decode(send(self.encode(ids)))
        what, shape = (
            ("content", ids.shape) if self.reads_content else ("logits", (*ids.shape, self.link.vocabulary.size))
        )
        if not isinstance(decoded, Tensor) or decoded.shape != shape:
            raise InputError(f"{type(self).__name__}.decode must return {what} of shape {list(shape)}, or give a loss")
        if self.reads_content:
            return F.mse_loss(decoded, ids)
        return F.cross_entropy(decoded.flatten(0, 1), ids.flatten())

    def prepare_training(self, settings: Mapping[str, Any]) -> Mapping[str, str] | None:
        """Called after `build` with a training's `settings`. May return what else it learns from, as provenance."""
        return None

    def training_step(self, ids: Tensor, batch_idx: int = 0) -> Any:
        """`loss` of packets [batch, T], on a fresh draw of the channel."""
        return cast(Learner, self.trainer.lightning_module).loss(ids)

    def configure_optimizers(self) -> Any:
        """AdamW with a linear warm-up and decay, by the training's settings."""
        return Learner.configure_optimizers(cast(Learner, self.trainer.lightning_module))

    def log(self, name: str, *arguments: Any, **named: Any) -> None:
        """As in any LightningModule. A run calls `encode` and `decode` too, and there it does nothing."""
        fitted = self._trainer.lightning_module if self._trainer else None
        if fitted is self:
            super().log(name, *arguments, **named)
        elif isinstance(fitted, Learner):
            fitted.log_for_network(name, *arguments, **named)

    def _declare_knowledge(self) -> None:
        """Results show what `encode` is told, unless a `transmit_batch` of its author's may read more."""
        asked = asked_for(self)
        if asked or type(self).transmit_batch is Transceiver.transmit_batch:
            self.transmitter_knows_channel = "channel" in asked
        if "snr_db" in asked:
            self.transmitter_knows_snr = True
            self.poolable = False

    def prepare(self, link: Link) -> None:
        super().prepare(link)
        weights = self._checkpoint
        if not isinstance(weights, Weights):
            identity = identity_of(self)
            weights = find_trained(identity, link, weights, self.shipped_weights)
            if identity.code and not weights.is_proved_for(identity.code, identity.notebook_code):
                self._unproved = weights
        trained = weights.card.transceiver
        assert trained is not None
        with torch.random.fork_rng(devices=[]):  # the weights that it starts with are replaced
            self.build(link.vocabulary.size, trained.symbols_per_token)
        weights.copy_into(self)
        self.to(link.device).eval()
        self._learned_from = " ".join(weights.card.corpora)
        self._is_short = weights.card.recipe == "short"
        self._provenance = {  # part of the hash of a user's transceiver, so a new key would refuse stored results
            "weights": ("shipped: " if weights.file == self.shipped_weights else "") + weights.description,
            "trained for": trained.link,
            **trained.also_learned_from,
        }

    def provenance(self) -> dict[str, str]:
        short = {SHORT_TRAINING: self._provenance["weights"]} if self._is_short else {}
        return self._provenance | {LEARNED_FROM: self._learned_from} | short

    @torch.no_grad()
    def transmit_batch(self, packets: Sequence[Packet], channels: Sequence[ChannelState | None]) -> list[Transmission]:
        if self._unproved and packets:  # only now is a length known that the networks take
            check_rebuilt(self, self._construct, self._unproved, len(packets[0].ids))
            self._unproved = None
        sent = {}
        for numbers in of_one_length([len(packet.ids) for packet in packets], self.link.models.batch_tokens):
            some = [packets[number] for number in numbers]
            length = len(some[0].ids)
            inputs = stacked([packet.content if self.reads_content else packet.ids for packet in some])
            budget = self.link.channel_uses(length)
            symbols = encoded(
                self, inputs.to(self.link.device), length, [state for number in numbers if (state := channels[number])]
            )
            for number, scaled in zip(numbers, scale_to_budget(symbols.flatten(1).unbind(), budget), strict=True):
                sent[number] = Transmission(*scaled)
        return [sent[number] for number in range(len(packets))]

    @torch.no_grad()
    def receive_batch(self, observations: Sequence[Observation]) -> list[Reception]:
        found: dict[int, Tensor] = {}
        for numbers in of_one_length([seen.length for seen in observations], self.link.models.batch_tokens):
            received = self.unpack([observations[number] for number in numbers])
            found.update(zip(numbers, decisions(self, received), strict=True))
        decoded = [found[number] for number in range(len(observations))]
        return [Reception(content=own) if self.reads_content else Reception(own) for own in decoded]

    def unpack(self, observations: Sequence[Observation]) -> Received:
        """Observations of packets of one length, as `decode` takes them."""
        length = observations[0].length
        shape = symbol_shape(self, length)
        spent = self.link.channel_uses(length) / math.prod(shape)
        factors = zip(observations, amplitudes([seen.side for seen in observations]), strict=True)
        rows = [seen.scaled(factor, math.prod(shape), energy=spent) for seen, factor in factors]
        y, gain = (torch.stack(part).view(-1, *shape) for part in zip(*rows, strict=True))
        noise_var = torch.tensor([seen.channel.noise_var for seen in observations], device=y.device)
        return Received(y, gain, noise_var.view(-1, *[1] * len(shape)), length)
