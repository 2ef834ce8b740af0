"""The default modality of `--corpus pictures`."""

import math
from copy import deepcopy
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import torch
from safetensors import SafetensorError
from safetensors.torch import load_file
from torch import Tensor, nn

from tokenlink.modalities.pictures.base import PictureModality
from tokenlink.modalities.pictures.prior import WindowPrior, embedded
from tokenlink.modalities.pictures.tokeniser import PATCH, VOCAB_SIZE, Tokeniser
from tokenlink.networks.revisions import file_hash
from tokenlink_data.errors import InputError, legible

Network = TypeVar("Network", bound=nn.Module)


class Pictures(PictureModality):
    """A token of 12 bits for each patch of 8 × 8 pixels, with a prior that reads a token from those around it.

    Args:
        tokeniser: The file that `tokenlink train picture-tokeniser` exported, in place of the shipped one.
        prior: The same for `tokenlink train picture-prior`. A prior holds for the tokeniser that it was trained on.
    """

    vocab_size = VOCAB_SIZE

    def __init__(self, tokeniser: str | None = None, prior: str | None = None) -> None:
        self._files = {"tokeniser": _file("tokeniser", tokeniser), "prior": _file("prior", prior)}
        self.network = self._loaded(Tokeniser(), "tokeniser")
        # In single precision, a latent about midway between two codes would get another id on another processor.
        self._precise = deepcopy(self.network).double()
        self.blank_id = int(self.network.nearest(self.network.latents(torch.full((1, 3, PATCH, PATCH), 0.5))))

    def encode(self, item: Tensor) -> Tensor:
        if item.shape[-1] % PATCH:
            raise InputError(f"a token stands for {PATCH} × {PATCH} pixels; make --picture-size a multiple of {PATCH}")
        return self._precise.ids(item[None].double())

    def decode(self, ids: Tensor) -> Tensor:
        side = math.isqrt(len(ids))
        if side * side != len(ids):
            raise InputError(f"{len(ids):,} tokens make no square picture; give packets whose length is a square")
        return self.network.pictures(self.network.codes[ids.view(1, side, side)])[0]

    def prior(self) -> nn.Module:
        return self._prior

    def counts(self) -> Tensor:
        return self._prior.counts

    def provenance(self) -> dict[str, str]:
        return {part: file_hash(file)[:12] for part, file in self._files.items()}

    @cached_property
    def _prior(self) -> WindowPrior:
        prior = self._loaded(WindowPrior(), "prior")
        if not torch.allclose(prior.embeddings, embedded(self.network.codes), atol=1e-4):
            raise InputError(
                "the prior was trained on another tokeniser; make one with `tokenlink train picture-prior`, "
                "and name both as --modality pictures,tokeniser=FILE,prior=FILE"
            )
        return prior

    def _loaded(self, network: Network, part: str) -> Network:
        file = self._files[part]
        try:
            network.load_state_dict(load_file(file))
        except (OSError, RuntimeError, SafetensorError):
            remedy = f"name the .safetensors file that `tokenlink train picture-{part}` exported"
            raise InputError(f"{legible(str(file))} does not hold the weights of a {part}; {remedy}") from None
        return network.requires_grad_(False).eval()


def _file(part: str, named: str | None) -> Path:
    file = Path(named).expanduser() if named else Path(__file__).with_name(f"{part}.safetensors")
    if not file.is_file():
        raise InputError(f"there is no file {legible(str(file))}; name the {part}'s weights.safetensors")
    return file
