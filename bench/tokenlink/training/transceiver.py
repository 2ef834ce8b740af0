"""A scheme whose two halves are networks, trained together through the channel."""

import inspect
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import torch
import torch.nn.functional as F
from torch import Tensor

from tokenlink.channels.state import ChannelState
from tokenlink.link import Link
from tokenlink.schemes.base import Scheme
from tokenlink.schemes.signals import Observation, Reception, Transmission
from tokenlink.training.budget import amplitudes, scale_to_budget
from tokenlink.training.identity import Identity, identify
from tokenlink.training.lookup import find_trained
from tokenlink_data.errors import InputError
from tokenlink_data.packets import Packet

_WEAKEST_GAIN = 1e-12  # of |gain|²; below it a symbol is taken as lost, where dividing would give NaN


@dataclass(frozen=True)
class Received:
    """A batch of packets of `length` tokens after the channel: y = gain·symbols + noise.

    `y` and `gain` are complex, in the shape that `encode` returned. `gain` includes the scaling to the packet's energy.
    `noise_var` is σ² of one complex symbol, one a packet, shaped to broadcast against them.
    """

    y: Tensor
    gain: Tensor
    noise_var: Tensor
    length: int

    @property
    def equalised(self) -> Tensor:
        """y / gain: the symbols as they were encoded, plus noise of variance 1 / `snr`."""
        return self.y * self.gain.conj() / self.gain.abs().square().clamp_min(_WEAKEST_GAIN)

    @property
    def snr(self) -> Tensor:
        """|gain|² / σ² of each symbol, linear."""
        return self.gain.abs().square() / self.noise_var


Send = Callable[[Tensor], Received]


class _WithCheckpoint(type):
    """Gives every transceiver the option `checkpoint`, whatever its constructor, and notes its other options."""

    def __call__(cls, *arguments: Any, checkpoint: str | None = None, **named: Any) -> Any:
        made = super().__call__(*arguments, **named)
        bound = cls.__signature__.bind(*arguments, **named)
        bound.apply_defaults()
        made._checkpoint = checkpoint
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

    needs: tuple[str, ...] = ("tokenlink train",)
    _checkpoint: str | None
    _given: dict[str, Any]

    def __init__(self) -> None:
        super().__init__()
        self._shapes: dict[int, torch.Size] = {}

    def build(self, vocab_size: int, symbols_per_token: int) -> None:
        """Make the networks, as attributes. `symbols_per_token` is the most that the link carries."""
        raise InputError(f"{type(self).__name__} has no build method; see docs/training.md")

    def encode(self, ids: Tensor) -> Tensor:
        """Token ids [batch, T] to complex symbols [batch, T, k] or [batch, n]. Each packet is scaled to its energy."""
        raise InputError(f"{type(self).__name__} has no encode method; see docs/training.md")

    def decode(self, received: Received) -> Tensor:
        """Logits [batch, T, V]; or, with a `loss` of your own, the decided ids [batch, T]."""
        raise InputError(f"{type(self).__name__} has no decode method; see docs/training.md")

    def loss(self, ids: Tensor, send: Send) -> Tensor:
        """Of packets [batch, T]. `send` puts symbols through the budget and the channel, and carries gradients."""
        logits = self.decode(send(self.encode(ids)))
        wanted = (*ids.shape, self.link.vocabulary.size)
        if not isinstance(logits, Tensor) or logits.shape != wanted:
            raise InputError(f"{type(self).__name__}.decode must return logits of shape {list(wanted)}, or give a loss")
        return F.cross_entropy(logits.flatten(0, 1), ids.flatten())

    def prepare_training(self, settings: Mapping[str, Any]) -> Mapping[str, str] | None:
        """Called after `build` with a training's `settings`. May return what else it learns from, as provenance."""
        return None

    def prepare(self, link: Link) -> None:
        super().prepare(link)
        identity = identity_of(self)
        weights = find_trained(identity, link, self._checkpoint, self.shipped_weights)
        trained = weights.card.transceiver
        assert trained is not None
        with torch.random.fork_rng(devices=[]):  # the weights that it starts with are replaced
            self.build(link.vocabulary.size, trained.symbols_per_token)
        weights.load_into(self, identity.command)
        self.to(link.device).eval()
        self._provenance = {
            "weights": ("shipped: " if weights.file == self.shipped_weights else "") + weights.description,
            "trained for": trained.link,
            **trained.also_learned_from,
        }

    def provenance(self) -> dict[str, str]:
        return self._provenance

    @torch.no_grad()
    def transmit_batch(self, packets: Sequence[Packet], channels: Sequence[ChannelState | None]) -> list[Transmission]:
        sent = {}
        for numbers in self._alike([len(packet.ids) for packet in packets]):
            ids = torch.tensor([packets[number].ids for number in numbers], device=self.link.device)
            budget = self.link.channel_uses(ids.shape[1])
            symbols = checked_symbols(self, self.encode(ids), *ids.shape)
            for number, scaled in zip(numbers, scale_to_budget(symbols.flatten(1).unbind(), budget), strict=True):
                sent[number] = Transmission(*scaled)
        return [sent[number] for number in range(len(packets))]

    @torch.no_grad()
    def receive_batch(self, observations: Sequence[Observation]) -> list[Reception]:
        found: dict[int, Tensor] = {}
        for numbers in self._alike([observation.length for observation in observations]):
            received = self.unpack([observations[number] for number in numbers])
            found.update(zip(numbers, decisions(self, received), strict=True))
        return [Reception(found[number]) for number in range(len(observations))]

    def unpack(self, observations: Sequence[Observation]) -> Received:
        """Observations of packets of one length, as `decode` takes them."""
        length = observations[0].length
        shape = self._shape(length)
        spent = self.link.channel_uses(length) / math.prod(shape)
        factors = zip(observations, amplitudes([seen.side for seen in observations]), strict=True)
        rows = [seen.scaled(factor, math.prod(shape), energy=spent) for seen, factor in factors]
        y, gain = (torch.stack(part).view(-1, *shape) for part in zip(*rows, strict=True))
        noise_var = torch.tensor([seen.channel.noise_var for seen in observations], device=y.device)
        return Received(y, gain, noise_var.view(-1, *[1] * len(shape)), length)

    def _shape(self, length: int) -> torch.Size:
        """Of one packet's symbols. It depends on the length alone, so the receiver can find it by trying."""
        if length not in self._shapes:
            ids = torch.zeros(1, length, dtype=torch.long, device=self.link.device)
            self._shapes[length] = self.encode(ids).shape[1:]
        return self._shapes[length]

    def _alike(self, lengths: Sequence[int]) -> Iterator[list[int]]:
        """The numbers of packets of one length, as many at a time as `batch_tokens` allows."""
        for length in sorted(set(lengths)):
            numbers = [number for number, own in enumerate(lengths) if own == length]
            step = max(1, self.link.models.batch_tokens // length)
            for first in range(0, len(numbers), step):
                yield numbers[first : first + step]


def identity_of(transceiver: Transceiver) -> Identity:
    return identify(transceiver, transceiver._given)


def checked_symbols(transceiver: Transceiver, symbols: Any, batch: int, length: int) -> Tensor:
    """What `encode` returned for `batch` packets of `length` tokens, if the link can carry it."""
    name = type(transceiver).__name__
    if not isinstance(symbols, Tensor) or not symbols.is_complex() or symbols.ndim < 2 or len(symbols) != batch:
        raise InputError(f"{name}.encode must return complex symbols, [batch, T, k] or [batch, n]")
    count = symbols[0].numel()
    most = transceiver.link.most_symbols(length)
    if not 0 < count <= most:
        raise InputError(f"{name}.encode gave {count} symbols for {length} tokens; the link carries 1 to {most}")
    return symbols.to(torch.complex64)


def decisions(transceiver: Transceiver, received: Received) -> Tensor:
    """The ids [batch, T] that `decode` gives, or that its logits favour."""
    decoded = transceiver.decode(received)
    if isinstance(decoded, Tensor) and decoded.shape[:1] == received.y.shape[:1]:
        if decoded.ndim == 3 and decoded.is_floating_point():
            return decoded.argmax(dim=-1)
        if decoded.ndim == 2 and decoded.dtype == torch.long:
            return decoded
    raise InputError(f"{type(transceiver).__name__}.decode must return logits [batch, T, V] or ids [batch, T]")
