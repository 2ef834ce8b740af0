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

from tokenlink.config.tracking import in_wandb_sweep
from tokenlink.networks.hub import file_hash
from tokenlink_data.cache import cache_folder, json_digest, replacing
from tokenlink_data.errors import InputError
from tokenlink_data.files.lfs import refuse_lfs_pointer

CARD_KEY = "tokenlink"
WEIGHTS_FILE = "weights.safetensors"


class TransceiverCard(BaseModel):
    """What a transceiver's weights hold for. `code` is a hash, empty for our own; `link` describes the training's."""

    options: dict[str, Any]
    code: str
    symbols_per_token: int
    link: str
    also_learned_from: dict[str, str] = {}
    exports_half: bool = False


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
    transceiver: TransceiverCard | None = None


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

    def load_into(self, network: nn.Module, learner: str | None = None) -> None:
        """For inference in fp32. The network takes these tensors, so that memory does not hold the weights twice.

        `learner` is what `tokenlink train` knows the network by, if that is not its kind.
        """
        try:
            network.load_state_dict(self.tensors, strict=True, assign=True)
            network.float()
        except RuntimeError:
            cause = f"{self.file} does not hold the weights that the network needs"
            raise refusal(learner or self.card.kind, cause) from None


def refusal(kind: str, cause: str) -> InputError:
    return InputError(f"{cause}; make weights with `tokenlink train {kind} --corpus CORPUS --path DIR`")


def _latest(kind: str, vocabulary: str, qam: int | None) -> Path:
    return cache_folder("trained") / f"{kind}-{vocabulary}{'' if qam is None else f'-qam{qam}'}.safetensors"


def latest_transceiver(kind: str, vocabulary: str, options: dict[str, Any], code: str, symbols_per_token: int) -> Path:
    """Where the last finished training of just this transceiver is kept."""
    digest = json_digest([options, code, symbols_per_token])[:16]
    return cache_folder("trained") / f"{kind}-{vocabulary}-{digest}.safetensors"


def read_weights(file: Path, kind: str) -> Weights:
    """A `.safetensors` export or a Lightning checkpoint, without running any code in it."""
    refuse_lfs_pointer(file)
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
        raise refusal(kind, f"{file} is truncated, or not a checkpoint that this tokenlink can read") from None


def find_weights(kind: str, checkpoint: str | None, vocabulary: str, qam: int | None) -> Weights:
    """The named file or training folder, or else the last finished training. `qam` is None where it does not matter."""
    file = Path(checkpoint).expanduser() if checkpoint else _latest(kind, vocabulary, qam)
    if file.is_dir():
        file /= WEIGHTS_FILE
    if not file.is_file():
        link = "this vocabulary" + ("" if qam is None else f" and --qam {qam}")
        raise refusal(
            kind, f"there is no checkpoint {file}" if checkpoint else f"{kind} has not been trained for {link}"
        )
    weights = read_weights(file, kind)
    card = weights.card
    if card.kind != kind:
        raise refusal(kind, f"{file} holds weights for {card.kind}, not {kind}")
    if card.vocabulary != vocabulary:
        raise refusal(kind, f"{file} was trained on the vocabulary of another --model")
    if qam not in (None, card.qam):
        raise refusal(kind, f"{file} was trained for --qam {card.qam}, not {qam}")
    return weights


def publish(weights: Weights, folder: Path, depends_on_qam: bool) -> Path:
    """Export to the training folder, and to the cache, where a scheme looks when no checkpoint is named.

    A trial of a W&B sweep stays out of the cache, since the last to end is not the best.
    """
    card, file = weights.card, folder / WEIGHTS_FILE
    with replacing(file) as scratch:
        # Tied weights may not share memory.
        tensors = {name: tensor.clone() for name, tensor in weights.tensors.items()}
        if card.transceiver and card.transceiver.exports_half:
            tensors = {name: t.half() if t.is_floating_point() else t for name, t in tensors.items()}
        save_file(tensors, scratch, metadata={CARD_KEY: card.model_dump_json()})
    if not in_wandb_sweep():
        with replacing(_cached(card, depends_on_qam)) as scratch:
            shutil.copyfile(file, scratch)
    return file


def _cached(card: Card, depends_on_qam: bool) -> Path:
    if trained := card.transceiver:
        return latest_transceiver(card.kind, card.vocabulary, trained.options, trained.code, trained.symbols_per_token)
    return _latest(card.kind, card.vocabulary, card.qam if depends_on_qam else None)
