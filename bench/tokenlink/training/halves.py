"""What a transceiver's `encode` and `decode` are given, and the checks of what they return."""

import inspect
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from tokenlink.channels.state import ChannelState
from tokenlink.link.nan_guard import refusing_nan
from tokenlink_data.errors import InputError

_WEAKEST_GAIN = 1e-12  # of |gain|²; below it a symbol is taken as lost, where dividing would give NaN
_IDS_OR_LOGITS = "logits [batch, T, V] or ids [batch, T]"
_OPEN_ENDED = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)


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


@dataclass(frozen=True)
class KnownChannel:
    """What was fed back to an encoder: the complex `gain` [batch, n] of each symbol that the link has room for.

    `noise_var` [batch, 1] is σ² of one complex symbol.
    """

    gain: Tensor
    noise_var: Tensor

    @property
    def snr(self) -> Tensor:
        """|gain|² / σ² of each symbol, linear."""
        return self.gain.abs().square() / self.noise_var


def asked_for(transceiver: Any) -> set[str]:
    """Those of `channel` and `snr_db` that its `encode` requires, or that it takes and its class says it knows."""
    kind = type(transceiver)
    further = list(inspect.signature(kind.encode).parameters.values())[2:]  # after `self` and `ids`
    named = [parameter for parameter in further if parameter.kind not in _OPEN_ENDED]
    required = {parameter.name for parameter in named if parameter.default is parameter.empty}
    declared = {"channel": transceiver.transmitter_knows_channel, "snr_db": transceiver.transmitter_knows_snr}
    for name in required - declared.keys():
        raise InputError(f"{kind.__name__}.encode cannot be given `{name}`; it may ask for `channel` and `snr_db`")
    return required | {parameter.name for parameter in named if declared.get(parameter.name)}


@contextmanager
def telling(transceiver: Any, states: Sequence[ChannelState]) -> Iterator[None]:
    """Inside, `encode(ids)` is given what it asks for, of a batch with these states. So any `loss` works as it is."""
    asked = asked_for(transceiver)
    if not asked:
        yield
        return
    gain = torch.stack([state.gain for state in states])
    noise_var = torch.tensor([[state.noise_var] for state in states], device=gain.device)
    known = {"channel": KnownChannel(gain, noise_var), "snr_db": -10 * noise_var[:, 0].log10()}
    encode = transceiver.encode

    def told(*arguments: Any, **named: Any) -> Any:
        given: Mapping[str, Any] = inspect.signature(encode).bind_partial(*arguments, **named).arguments
        return encode(*arguments, **named, **{name: known[name] for name in asked - given.keys()})

    transceiver.encode = told
    try:
        yield
    finally:
        del transceiver.encode


def inputs_for(transceiver: Any, ids: Tensor) -> Tensor:
    """What `encode` is given of packets that have these `ids` [batch, T] and no content of their own."""
    if not transceiver.reads_content:
        return ids
    return stacked([transceiver.link.modality.render(row, len(row)) for row in ids.tolist()]).to(ids.device)


def stacked(contents: Sequence[Any]) -> Tensor:
    tensors = [torch.as_tensor(content) for content in contents]
    if len({tensor.shape for tensor in tensors}) > 1:
        raise InputError("items of as many tokens differ in shape, which a receiver cannot know; cut them to one")
    return torch.stack(tensors)


def symbol_shape(transceiver: Any, length: int) -> torch.Size:
    """Of one packet's symbols. It depends on the length alone, so the receiver can find it by trying."""
    if length not in transceiver._shapes:
        link = transceiver.link
        ids = torch.zeros(1, length, dtype=torch.long, device=link.device)
        gain = torch.ones(link.most_symbols(length), dtype=torch.complex64, device=link.device)
        with telling(transceiver, [ChannelState(gain, noise_var=1.0)]):
            transceiver._shapes[length] = transceiver.encode(inputs_for(transceiver, ids)).shape[1:]
    return transceiver._shapes[length]


def encoded(transceiver: Any, inputs: Tensor, length: int, states: Sequence[ChannelState]) -> Tensor:
    """The symbols of a batch of packets of `length` tokens, outside a training step."""
    with telling(transceiver, states):
        symbols = checked_symbols(transceiver, transceiver.encode(inputs), len(inputs), length)
    if symbols.shape[1:] != symbol_shape(transceiver, length):
        raise InputError(
            f"the shape of {type(transceiver).__name__}.encode's symbols depends on more than the packet's length, "
            "so the receiver cannot know it; send zeros in place of the symbols that you leave out"
        )
    return symbols


def checked_symbols(transceiver: Any, symbols: Any, batch: int, length: int) -> Tensor:
    """What `encode` returned for `batch` packets of `length` tokens, if the link can carry it."""
    name = type(transceiver).__name__
    if not isinstance(symbols, Tensor) or not symbols.is_complex() or symbols.ndim < 2 or len(symbols) != batch:
        raise InputError(f"{name}.encode must return complex symbols, [batch, T, k] or [batch, n]")
    count = symbols[0].numel()
    most = transceiver.link.most_symbols(length)
    if not 0 < count <= most:
        raise InputError(f"{name}.encode gave {count} symbols for {length} tokens; the link carries 1 to {most}")
    return symbols.to(transceiver.link.device, torch.complex64)


def decisions(transceiver: Any, received: Received) -> Tensor:
    """The ids [batch, T] that `decode` gives, or that its logits favour. For one that `reads_content`, the content."""
    method = f"{type(transceiver).__name__}.decode"
    with refusing_nan(method):
        decoded = transceiver.decode(received)
        if isinstance(decoded, Tensor) and decoded.shape[:1] == received.y.shape[:1]:
            if transceiver.reads_content:
                return decoded
            if decoded.ndim == 3 and decoded.is_floating_point():
                return decoded.argmax(dim=-1).to(received.y.device)
            if decoded.ndim == 2 and decoded.dtype == torch.long:
                return decoded.to(received.y.device)
    wanted = "a batch of content, as encode is given" if transceiver.reads_content else _IDS_OR_LOGITS
    raise InputError(f"{method} must return {wanted}")
