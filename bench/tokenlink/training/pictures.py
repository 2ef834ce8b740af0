"""Training the shipped tokeniser of pictures and its masked prior. The constants were chosen on validation pictures."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import torch
import torch.nn.functional as F
from torch import Tensor

from tokenlink.config.training import TrainConfig
from tokenlink.modalities.pictures.prior import WindowPrior
from tokenlink.modalities.pictures.shipped import Pictures
from tokenlink.modalities.pictures.tokeniser import BITS, VOCAB_SIZE, Tokeniser
from tokenlink.modalities.registry import open_modality
from tokenlink.phy.bits import from_bits
from tokenlink.training.learner import VALIDATION, Learner
from tokenlink_data.errors import InputError
from tokenlink_data.vocabulary import IdVocabulary, Vocabulary

_COMMITMENT = 0.01  # the weight of the latents' squared distance from their codes, against that of the pixels
_MEMORY = 0.98  # the share of a code's past latents that still counts after a step
_UNUSED = 0.02  # a code with less than this share of an even use is moved to a latent that is badly served
_NEW_USE = 0.2  # what it then starts with, which gives it a hundred steps to be chosen
_MOST_MOVED = 64  # codes in a step

_MOST_MASKED = 0.8  # of a crop's tokens
_MOST_BIT_ERRORS = 0.25  # 4-QAM has as many at -3.4 dB
_UNMASKED_SHARE = 0.4  # of the crops
_CLEAN_SHARE = 0.4  # of the crops


class _PictureLearner(Learner):
    needs_modality = "pictures"
    reads_content = True

    def architecture(self) -> dict[str, Any]:
        return {}  # its shape is fixed


class TokeniserLearner(_PictureLearner):
    """The networks learn by straight-through gradients, and each code is the running mean of its latents."""

    kind = "picture-tokeniser"
    network: Tokeniser
    training_defaults: ClassVar[Mapping[str, Any]] = {
        "recipe": "full",
        "crop_size": 112,
        "steps": 6000,
        "batch_size": 16,
        "learning_rate": 4e-3,
        "warmup": 0.01,
        "weight_decay": 0.05,
        "validate_every": 1000,
    }

    def __init__(self, config: TrainConfig, vocabulary: Vocabulary) -> None:
        super().__init__(config, IdVocabulary(VOCAB_SIZE, "its-own"))  # it owes nothing to the corpus's tokeniser
        self.network = Tokeniser()

    def optimizer(self) -> torch.optim.Optimizer:
        config = self.config
        return torch.optim.Muon(
            self.network.parameters(), config.learning_rate, config.weight_decay, adjust_lr_fn="match_rms_adamw"
        )

    def loss(self, pictures: Tensor) -> Tensor:
        network = self.network
        latents = network.latents(pictures)
        ids = network.nearest(latents)
        codes = network.codes[ids]
        restored = network.pictures(latents + (codes - latents).detach())
        self._move_codes(latents.flatten(0, 2), ids.flatten())
        return (F.mse_loss(restored, pictures) + _COMMITMENT * F.mse_loss(latents, codes)).log()

    @torch.no_grad()
    def _move_codes(self, latents: Tensor, ids: Tensor) -> None:
        """With several processes, all take the first one's codes before each step."""
        codes, use = self.network.codes, self.network.use
        weight = (1 - _MEMORY) * VOCAB_SIZE / len(ids)  # of one latent; an even use then comes to 1
        misses = latents - codes[ids]
        use.mul_(_MEMORY).add_(torch.bincount(ids, minlength=VOCAB_SIZE), alpha=weight)
        codes.index_add_(0, ids, misses * weight / use[ids, None])
        unused = (use < _UNUSED).nonzero()[: min(_MOST_MOVED, len(ids)), 0]
        luck = torch.empty(len(ids)).exponential_().to(ids.device)  # so latents are drawn in proportion to their misses
        codes[unused] = latents[(misses.square().sum(dim=1) / luck).topk(len(unused)).indices]
        use[unused] = _NEW_USE

    def on_validation_start(self) -> None:
        """Weights are saved after a validation, so this is when the codes get their ids."""
        order = graded_order(self.network.codes.cpu()).to(self.device)
        for table in (self.network.codes, self.network.use):
            table.copy_(table[order])

    def validation_step(self, pictures: Tensor, batch_index: int) -> None:
        network = self.network
        restored = network.pictures(network.codes[network.nearest(network.latents(pictures))]).clamp(0, 1)
        psnr = -10 * (restored - pictures).square().mean(dim=(1, 2, 3)).log10().mean()
        self.log_dict({"val/loss": -psnr, "val/psnr": psnr}, batch_size=len(pictures), sync_dist=True)


def graded_order(codes: Tensor) -> Tensor:
    """An order of `codes` [2^B, d] in which a wrong bit gives a like code, and the more alike the later the bit.

    Each bit halves all groups so far, along the one direction in which they spread most.
    """
    groups = torch.arange(len(codes))[None]
    while groups.shape[1] > 1:
        members = codes[groups].double()
        centred = members - members.mean(dim=1, keepdim=True)
        direction = torch.linalg.eigh(centred.flatten(0, 1).T.cov()).eigenvectors[:, -1]
        groups = groups.gather(1, (centred @ direction).argsort(dim=1)).view(2 * len(groups), -1)
    return groups.flatten()


class PriorLearner(_PictureLearner):
    """Each crop has its own share of masked tokens and of wrong bits, since a receiver's context has both."""

    kind = "picture-prior"
    network: WindowPrior
    training_defaults: ClassVar[Mapping[str, Any]] = {
        "recipe": "full",
        "crop_size": 96,
        "steps": 4000,
        "batch_size": 12,
        "learning_rate": 4e-3,
        "warmup": 0.02,
        "validate_every": 2000,
    }

    def __init__(self, config: TrainConfig, vocabulary: Vocabulary) -> None:
        super().__init__(config, vocabulary)
        modality = open_modality(config)
        if not isinstance(modality, Pictures):
            raise InputError(f"{self.kind} is for the tokeniser that we ship; drop --modality")
        self._tokenisers = [modality.network]  # in a list, so that checkpoints leave it out
        self.network = WindowPrior()
        self.network.start_from(modality.network.codes)

    def _ids(self, pictures: Tensor) -> Tensor:
        tokeniser = self._tokenisers[0].to(self.device)
        return tokeniser.nearest(tokeniser.latents(pictures)).flatten(1)

    def _nats(self, context: Tensor, ids: Tensor) -> Tensor:
        rows, columns = torch.ones_like(ids).nonzero(as_tuple=True)
        return F.cross_entropy(self.network(context, rows, columns), ids.flatten())

    def loss(self, pictures: Tensor) -> Tensor:
        ids = self._ids(pictures)
        self.network.counts += torch.bincount(ids.flatten(), minlength=VOCAB_SIZE)
        return self._nats(_damaged(ids), ids)

    def validation_step(self, pictures: Tensor, batch_index: int) -> None:
        self.seed_torch(VALIDATION, batch_index)
        ids = self._ids(pictures)
        figures = {"val/loss": self._nats(_damaged(ids), ids), "val/bits": self._nats(ids, ids) / math.log(2)}
        self.log_dict(figures, batch_size=len(ids), sync_dist=True)


def _damaged(ids: Tensor) -> Tensor:
    """Of [B, T]. The draws are made on the CPU, so that a seed gives the same training on any device."""
    bit_errors = _levels(len(ids), _MOST_BIT_ERRORS, _CLEAN_SHARE)
    wrong = from_bits(torch.rand(*ids.shape, BITS) < bit_errors[:, None, None])
    masked = torch.rand(ids.shape) < _levels(len(ids), _MOST_MASKED, _UNMASKED_SHARE)[:, None]
    return (ids ^ wrong.to(ids.device)).masked_fill(masked.to(ids.device), VOCAB_SIZE)


def _levels(count: int, most: float, zero_share: float) -> Tensor:
    """0 with a chance of `zero_share`, and else even up to `most`."""
    return most * (torch.rand(count) - zero_share).clamp_min(0) / (1 - zero_share)
