"""A scheme, a masking policy and a detector, written as a user would write them."""

import torch

from tokenlink import Detection, Detector, MaskingPolicy, Reception, Scheme, Transmission


class Repeat(Scheme):
    """Sends the start of the packet `times` times over, and lets the rest go."""

    def __init__(self, times: int = 2) -> None:
        super().__init__()
        self.times = times

    def transmit(self, packet, channel):
        kept = len(packet.ids) // self.times
        ids = torch.tensor(packet.ids[:kept], dtype=torch.long, device=self.link.device)
        symbols = self.link.code.modulate(ids).flatten().repeat(self.times)
        return Transmission(symbols, left_out=range(kept, len(packet.ids)))

    def receive(self, observation):
        code, channel = self.link.code, observation.channel
        shape = (self.times, observation.length // self.times, code.symbols_per_token)
        y, gain = (values[: torch.Size(shape).numel()].view(shape) for values in (observation.y, channel.gain))
        scores = sum(code.log_likelihood(*copy, channel.noise_var) for copy in zip(y, gain, strict=True))
        return Reception(ids=scores.argmax(dim=-1))


class CommonFirst(MaskingPolicy):
    """Masks the most frequent tokens first."""

    def order(self, ids):
        return self.link.models.unigram.log_probs[ids].argsort(descending=True, stable=True)


class Tempered(Detector):
    """Likelihood × frequency, with the frequency raised to the power `weight`."""

    def __init__(self, weight: float = 0.5) -> None:
        self.weight = weight

    def detect(self, evidence):
        prior = self.link.models.unigram.log_probs
        return Detection((evidence.log_likelihood() + self.weight * prior).argmax(dim=-1))
