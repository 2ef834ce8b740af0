"""Trained weights on disk: saving, finding and checking them."""

import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import torch
from pydantic import BaseModel
from safetensors import safe_open
from safetensors.torch import save_file
from torch import Tensor, nn

from tokenlink.networks.hub import file_hash
from tokenlink_data.cache import cache_folder, replacing
from tokenlink_data.errors import InputError

CARD_KEY = "tokenlink"
WEIGHTS_FILE = "weights.safetensors"


class Card(BaseModel):
    """What a checkpoint says of itself. `vocabulary` is a fingerprint."""

    format: Literal[1] = 1
    kind: str
    vocabulary: str
    qam: int
    architecture: dict[str, Any]
    recipe: str
    start: str
    corpus: str
    steps: int


@dataclass(frozen=True)
class Weights:
    card: Card
    tensors: dict[str, Tensor]
    file: Path

    @property
    def description(self) -> str:
        card = self.card
        origin = "from scratch" if card.start == "scratch" else "warm-started"
        return f"{card.recipe} training, {origin}, {card.steps:,} steps on {card.corpus} ({file_hash(self.file)[:8]})"

    def load_into(self, network: nn.Module) -> None:
        """For inference in fp32. The network takes these tensors, so that memory does not hold the weights twice."""
        try:
            network.load_state_dict(self.tensors, strict=True, assign=True)
            network.float()
        except RuntimeError:
            raise _refusal(self.card.kind, f"{self.file} does not hold the weights that it describes") from None


def _refusal(kind: str, cause: str) -> InputError:
    return InputError(f"{cause}; make weights with `tokenlink train {kind} --corpus CORPUS --path DIR`")


def _latest(kind: str, vocabulary: str, qam: int | None) -> Path:
    return cache_folder("trained") / f"{kind}-{vocabulary}{'' if qam is None else f'-qam{qam}'}.safetensors"


def read_weights(file: Path, kind: str) -> Weights:
    """A `.safetensors` export or a Lightning checkpoint, without running any code in it."""
    try:
        if file.suffix == ".safetensors":
            with safe_open(file, "pt") as archive:
                card = archive.metadata()[CARD_KEY]
                tensors = {name: archive.get_tensor(name) for name in archive.keys()}  # noqa: SIM118
        else:
            checkpoint = torch.load(file, map_location="cpu", weights_only=True, mmap=True)
            card = checkpoint[CARD_KEY]
            tensors = {name.removeprefix("network."): value for name, value in checkpoint["state_dict"].items()}
        return Weights(Card.model_validate_json(card), tensors, file)
    except Exception:  # each layer of the two formats has its own way to fail on a damaged file
        raise _refusal(kind, f"{file} is truncated, or not a checkpoint that this tokenlink can read") from None


def find_weights(kind: str, checkpoint: str | None, vocabulary: str, qam: int | None) -> Weights:
    """The named file or training folder, or else the last finished training. `qam` is None where it does not matter."""
    file = Path(checkpoint).expanduser() if checkpoint else _latest(kind, vocabulary, qam)
    if file.is_dir():
        file /= WEIGHTS_FILE
    if not file.is_file():
        link = "this vocabulary" + ("" if qam is None else f" and --qam {qam}")
        raise _refusal(
            kind, f"there is no checkpoint {file}" if checkpoint else f"{kind} has not been trained for {link}"
        )
    weights = read_weights(file, kind)
    card = weights.card
    if card.kind != kind:
        raise _refusal(kind, f"{file} holds weights for {card.kind}, not {kind}")
    if card.vocabulary != vocabulary:
        raise _refusal(kind, f"{file} was trained on the vocabulary of another --model")
    if qam not in (None, card.qam):
        raise _refusal(kind, f"{file} was trained for --qam {card.qam}, not {qam}")
    return weights


def publish(weights: Weights, folder: Path, depends_on_qam: bool) -> Path:
    """Export to the training folder, and to the cache, where `find_weights` looks when no checkpoint is named."""
    card, file = weights.card, folder / WEIGHTS_FILE
    with replacing(file) as scratch:
        # Tied weights may not share memory.
        tensors = {name: tensor.clone() for name, tensor in weights.tensors.items()}
        save_file(tensors, scratch, metadata={CARD_KEY: card.model_dump_json()})
    with replacing(_latest(card.kind, card.vocabulary, card.qam if depends_on_qam else None)) as scratch:
        shutil.copyfile(file, scratch)
    return file
