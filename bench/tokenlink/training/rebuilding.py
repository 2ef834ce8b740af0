"""The proof that what is scored is what was trained: a transceiver rebuilt from its weights gives the same outputs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import torch
from torch import Tensor, nn

from tokenlink.channels.state import ChannelState
from tokenlink.link.ends import seeded
from tokenlink.link.scheme import Scheme
from tokenlink.networks.memory import is_out_of_memory
from tokenlink.plugins.state import state_of
from tokenlink.training.halves import Received, encoded, inputs_for
from tokenlink.training.weights import Weights
from tokenlink_data.errors import InputError

_PACKETS = 2
_NOISE_VAR = 0.1
_TOLERANCE = 1e-4  # of an output; two passes on a GPU differ by less
_OTHER_SEED = 2**31  # added to the link's, since a run may have any seed
_LIGHTNINGS = frozenset(vars(Scheme()))


@torch.no_grad()
def check_rebuilt(network: Any, construct: Callable[[], Any], weights: Weights, length: int) -> None:
    """Refuse a transceiver that differs on packets of `length` tokens from one that a run would make of `weights`.

    `construct` makes a new instance.
    """
    name = type(network).__name__
    wanted = outputs(network, length)
    try:
        rebuilt = _rebuilt(network, construct, weights)
        found = outputs(rebuilt, length)
    except (AttributeError, LookupError, RuntimeError, TypeError) as error:
        if is_out_of_memory(error):
            raise
        raise InputError(
            f"{name} fails once it is rebuilt from its weights ({type(error).__name__}: {error}); "
            "make all that encode and decode use in build"
        ) from error
    if all(map(_agree, wanted, found)):
        return
    suspects = ", ".join(f"`{path}`" for path in _differences(network, rebuilt))
    cause = f"they do not hold {suspects}" if suspects else "it reads something that they do not hold"
    raise InputError(
        f"{name} gives other outputs once it is rebuilt from its weights, as {cause}; "
        "keep layers in an nn.ModuleList or nn.ModuleDict, and other values in a persistent register_buffer"
    )


def _rebuilt(network: Any, construct: Callable[[], Any], weights: Weights) -> Any:
    """By the steps that a run takes."""
    link = replace(network.link, seed=(network.link.seed + _OTHER_SEED) % 2**32)
    with seeded(link.seed):
        rebuilt = construct()
        rebuilt._checkpoint = weights
        rebuilt.link = link
        rebuilt.prepare(link)
        rebuilt.to(link.device).eval()
        rebuilt.trainer = network._trainer
        rebuilt.setup("predict")
        rebuilt.on_predict_start()
        rebuilt.trainer = None
    return rebuilt


@torch.no_grad()
def outputs(network: Any, length: int) -> tuple[Tensor, Any]:
    """What `encode` and `decode` give for fixed random packets on a fixed fading channel."""
    link = network.link
    with _evaluating(network), seeded(0):
        ids = torch.randint(link.vocabulary.size, (_PACKETS, length)).to(link.device)
        gains, noise = torch.randn(2, _PACKETS, link.most_symbols(length), dtype=torch.complex64).to(link.device)
        states = [ChannelState(gain, _NOISE_VAR) for gain in gains]
        symbols = encoded(network, inputs_for(network, ids), length, states)
        gains, noise = (part[:, : symbols[0].numel()].reshape(symbols.shape) for part in (gains, noise))
        noise_var = torch.full((_PACKETS, *[1] * (symbols.ndim - 1)), _NOISE_VAR, device=link.device)
        return symbols, network.decode(Received(gains * symbols + noise * _NOISE_VAR**0.5, gains, noise_var, length))


@contextmanager
def _evaluating(network: nn.Module) -> Iterator[None]:
    modes = {module: module.training for module in network.modules()}
    network.eval()
    try:
        yield
    finally:
        network.train(modes[network])  # a module's own `train` may undo what its `eval` did
        for module, training in modes.items():
            module.training = training


def _agree(wanted: Any, found: Any) -> bool:
    if not isinstance(wanted, Tensor):
        return True  # `decisions` names that mistake
    if not isinstance(found, Tensor) or (wanted.shape, wanted.dtype) != (found.shape, found.dtype):
        return False
    if not (wanted.is_floating_point() or wanted.is_complex()):
        return torch.equal(wanted, found)
    scale = float(wanted.abs().nan_to_num(posinf=0).median())
    return torch.allclose(found, wanted, rtol=_TOLERANCE, atol=_TOLERANCE * scale, equal_nan=True)


def _differences(network: nn.Module, rebuilt: nn.Module) -> list[str]:
    """The attributes, at any depth, in which the two differ."""
    held, again = _hashes(network), _hashes(rebuilt)
    changed = [path for path in held if path in again and held[path] != again[path]]
    return changed or [path for path in held if path not in again]


def _hashes(network: nn.Module) -> dict[str, Any]:
    hashes = {}
    for prefix, module in network.named_modules():
        for name, value in (vars(module) | module._buffers).items():
            if name not in _LIGHTNINGS and name != "_checkpoint":
                hashes[f"{prefix}.{name}".lstrip(".")] = state_of(SimpleNamespace(value=[value]), [])
    return hashes
