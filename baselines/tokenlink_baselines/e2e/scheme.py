"""The trained corrector as a detector."""

import math
from collections.abc import Sequence
from itertools import groupby

import torch
import transformers

from tokenlink import Detection, Detector, Evidence, InputError, Link
from tokenlink.toolkit import Pretrained, Recipe, pack_linears
from tokenlink_baselines.e2e.learner import E2eLearner
from tokenlink_baselines.e2e.network import Corrector

e2e = Recipe(
    "Nothing masked; a trained BERT-shaped network corrects the ML decisions in one pass.", detector="corrector"
)

_CLEAN = math.log(0.99)


class CorrectorDetector(Detector):
    """One pass of the corrector, except where 99 packets in 100 arrive whole: there it could only do harm.

    Args:
        checkpoint: A file or a training folder. By default, the last finished `tokenlink train e2e`.
    """

    needs = ("tokenlink train e2e",)
    needs_modality = "text"
    poolable = True

    def __init__(self, checkpoint: str | None = None) -> None:
        self._checkpoint = checkpoint

    def prepare(self, link: Link) -> None:
        super().prepare(link)
        self._network, self._provenance = link.models.shared(("e2e", self._checkpoint), self._load)

    def _load(self) -> tuple[Corrector, dict[str, str]]:
        """The network, and what its weights say of themselves."""
        link = self.link
        weights = E2eLearner.trained(link, self._checkpoint)
        shape = transformers.AutoConfig.for_model(**weights.architecture)
        longest_packet = Pretrained(link.models.name).longest_packet(link.vocabulary)
        network = Corrector(transformers.AutoModelForMaskedLM.from_config(shape), link.vocabulary, longest_packet)
        weights.load_into(network)
        pack_linears(network.to(link.device).eval(), few_rows=False)
        return network, weights.provenance

    def provenance(self) -> dict[str, str]:
        return self._provenance

    def _is_clean(self, evidence: Evidence) -> bool:
        snr = float(evidence.gain.abs().square().min()) / evidence.noise_var
        return bool(self.link.code.log_prob_all_correct(torch.tensor(len(evidence)), snr, len(evidence)) > _CLEAN)

    @torch.no_grad()
    def detect_batch(self, packets: Sequence[Evidence]) -> list[Detection]:
        mask_id = self.link.vocabulary.tokenizer.mask_token_id
        loses_frames = self.link.channel.loss.loss > 0
        found = [Detection(e.most_likely().masked_fill(e.masked, mask_id), lm_passes=0) for e in packets]
        noisy = [number for number, evidence in enumerate(packets) if not self._is_clean(evidence)]
        for length, alike in groupby(noisy, key=lambda number: len(packets[number])):
            for numbers in torch.tensor(list(alike)).split(max(1, self.link.models.batch_tokens // (3 * length))):
                unheard = torch.stack([packets[number].masked for number in numbers]) if loses_frames else None
                logits = self._network(torch.stack([found[number].ids for number in numbers]), unheard)
                if logits.isnan().any():
                    raise InputError("e2e would decide from NaN; look for an overflow or bad weights")
                for number, ids in zip(numbers, logits.argmax(dim=-1), strict=True):
                    found[number] = Detection(ids, lm_passes=1)
        return found
