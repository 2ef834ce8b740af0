"""PSNR, MS-SSIM and SIM of a received picture. Each takes two of shape [3, height, width], from 0 to 1."""

import hashlib
import logging
from functools import cache

import torch
import torch.nn.functional as F
import transformers
from torch import Tensor
from torchmetrics.functional.image import multiscale_structural_similarity_index_measure, peak_signal_noise_ratio

from tokenlink.networks import hub
from tokenlink_data.errors import InputError

log = logging.getLogger(__name__)

# A perfect copy has no finite PSNR. Rounding to 8 bits alone gives 58.9 dB, so more than this says nothing.
MOST_PSNR_DB = 60.0

_SCALE_WEIGHTS = (0.0448, 0.2856, 0.3001, 0.2363, 0.1333)  # Wang, Simoncelli and Bovik's, from fine to coarse
_SMALLEST_SIDES = (11, 22, 44, 99, 176)  # on which torchmetrics takes one scale, two, and so on

_DINO = "facebook/dinov2-small"
_DINO_COMMIT = "ed25f3a31f01632728cabb09d1542f84ab7b0056"  # so that an update on the Hub changes no score
_DINO_SIDE = 224
_IMAGENET_MEAN = (0.485, 0.456, 0.406)
_IMAGENET_DEVIATION = (0.229, 0.224, 0.225)
_REMEMBERED_PICTURES = 4096  # an embedding takes under 2 kB


def _batch(picture: Tensor) -> Tensor:
    """Within the range of a file, but not rounded to its 8 bits, which would magnify a processor's own rounding."""
    return picture.detach().to("cpu", torch.float32).clamp(0, 1)[None].contiguous()


class Psnr:
    """The peak signal-to-noise ratio of one picture in dB, over its three colours, and at most 60."""

    title = "PSNR (dB)"
    # With the cap as `high`, every interval would allow for a packet that was not drawn to arrive without any error.
    low = 0.0
    higher_is_better = True
    needs_modality = "pictures"

    def __call__(self, sent: Tensor, received: Tensor) -> float:
        return min(float(peak_signal_noise_ratio(_batch(received), _batch(sent), data_range=1.0)), MOST_PSNR_DB)


class MsSsim:
    """Multi-scale structural similarity, as the mean over the three colours.

    A picture under 176 pixels a side has fewer than the five scales, whose weights then add up to 1 again. One under
    11 is passed over.
    """

    title = "MS-SSIM"
    low = 0.0
    high = 1.0
    higher_is_better = True
    needs_modality = "pictures"

    def __call__(self, sent: Tensor, received: Tensor) -> float | None:
        if not (weights := _scale_weights(min(sent.shape[-2:]))):
            return None
        pair = _batch(received), _batch(sent)
        return min(float(multiscale_structural_similarity_index_measure(*pair, data_range=1.0, betas=weights)), 1.0)


@cache
def _scale_weights(side: int) -> tuple[float, ...]:
    weights = _SCALE_WEIGHTS[: sum(side >= smallest for smallest in _SMALLEST_SIDES)]
    if weights == _SCALE_WEIGHTS:
        return weights
    log.warning(
        "pictures of %d pixels leave MS-SSIM %d of its 5 scales; compare it with no paper's", side, len(weights)
    )
    return tuple(weight / sum(weights) for weight in weights)


class SimDino:
    """The cosine of two pictures' embeddings, which are DINOv2's class tokens at 224 × 224.

    The whole picture is scaled to that size. DINOv2's own preprocessing crops it, which would hide errors at the edges.

    Args:
        model: A DINOv2 model, by Hub name or folder.
        revision: Its commit on the Hub. The default model has a fixed one.
    """

    title = "SIM (DINOv2)"
    low = -1.0
    high = 1.0
    higher_is_better = True
    needs_modality = "pictures"

    def __init__(self, model: str = _DINO, revision: str | None = None, device: torch.device | str = "cpu") -> None:
        commit = revision or (_DINO_COMMIT if model == _DINO else None)
        if not hub.load(transformers.AutoConfig.from_pretrained, model, commit).model_type.startswith("dinov2"):
            raise InputError(f"sim_dino,model={model} is not a DINOv2 model; choose one such as facebook/dinov2-base")
        self._network = hub.load_weights(transformers.AutoModel, model, commit=commit).to(device)
        self._device = device
        self._provenance = {"model": model, "revision": hub.revision(model, commit)}
        self._embeddings: dict[bytes, Tensor] = {}

    def provenance(self) -> dict[str, str]:
        return self._provenance

    def __call__(self, sent: Tensor, received: Tensor) -> float:
        cosine = F.cosine_similarity(self._remembered(sent), self._remembered(received), dim=0)
        return float(cosine.clamp(-1, 1))

    def _remembered(self, picture: Tensor) -> Tensor:
        """A picture is sent many times, and a digital scheme often delivers the same one."""
        batch = _batch(picture)
        key = hashlib.sha256(batch.numpy().data).digest()
        if key not in self._embeddings:
            if len(self._embeddings) == _REMEMBERED_PICTURES:
                self._embeddings.clear()
            self._embeddings[key] = self._embedding(batch)
        return self._embeddings[key]

    @torch.no_grad()
    def _embedding(self, batch: Tensor) -> Tensor:
        scaled = F.interpolate(batch, (_DINO_SIDE, _DINO_SIDE), mode="bicubic", antialias=True).clamp(0, 1)
        mean = torch.tensor(_IMAGENET_MEAN).view(3, 1, 1)
        deviation = torch.tensor(_IMAGENET_DEVIATION).view(3, 1, 1)
        output = self._network(pixel_values=((scaled - mean) / deviation).to(self._device))
        return output.pooler_output[0].to("cpu", torch.float64)
