"""What an ideal source code and an ideal channel code would deliver, one after the other."""

import math
from typing import Any

import numpy as np
import torch
from scipy.special import ndtr

from tokenlink.networks import causal
from tokenlink_data.vocabulary import Vocabulary


def delivery_probability(bits: float, snr: np.ndarray) -> float:
    """The chance that the best code carries `bits` over n complex channel uses, whose linear SNRs are `snr` [n].

    In the normal approximation of Polyanskiy, Poor and Verdú, it carries C − √V·Q⁻¹(ε) + ½·log₂(2n) bits with error ε.
    C and V are sums over the uses, of log₂(1 + snr) and of (1 − (1 + snr)⁻²)·(log₂e)².
    """
    nats = np.log1p(snr)
    capacity = nats.sum() / math.log(2)
    dispersion = -np.expm1(-2 * nats).sum() / math.log(2) ** 2
    if dispersion == 0:
        return 0.0
    # The last term holds for long codes. In a deep fade it alone would carry a few bits over no channel at all.
    spare = capacity + min(math.log2(2 * len(snr)) / 2, capacity) - bits
    return float(ndtr(spare / math.sqrt(dispersion)))


@torch.no_grad()
def code_length_bits(text: str, model: Any, vocabulary: Vocabulary) -> float:
    """−log₂ p(text) under a causal `model`. Past its window, each token sees at least half a window before it.

    A text that the model's tokens cannot spell costs its bytes in UTF-8, since their code would not deliver it.
    """
    tokens = vocabulary.encode(text)
    if vocabulary.decode(tokens).split() != text.split():
        return 8.0 * len(text.encode())
    ids = torch.tensor([causal.start_id(model.config, vocabulary), *tokens], device=model.device)
    window = min(causal.window(model.config), vocabulary.tokenizer.model_max_length)
    nats = 0.0
    coded = 0
    while coded < len(ids) - 1:
        first = max(0, coded - window // 2)
        last = min(first + window, len(ids) - 1)
        logits = model(input_ids=ids[None, first:last], use_cache=False).logits[0, coded - first :, : vocabulary.size]
        nats += float(torch.nn.functional.cross_entropy(logits.float(), ids[coded + 1 : last + 1], reduction="sum"))
        coded = last
    return nats / math.log(2)
