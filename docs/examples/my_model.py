"""A scheme that brings its own masked model."""

from tokenlink import Reception, Scheme, build_detector
from tokenlink.toolkit import OwnTokens


class EveryFourth(Scheme):
    """Leaves out every fourth of the model's tokens."""

    def __init__(self, model: str = "roberta-base"):
        super().__init__()
        self.model = model
        self.detector = build_detector("iterative")

    def prepare(self, link):
        super().prepare(link)
        self.own = OwnTokens(link, self.model)
        self.detector.prepare(self.own.link)

    def transmit(self, packet, channel):
        positions = range(3, len(self.own.packet(packet).ids), 4)
        return self.own.transmit(packet, positions[: self.own.allowed(len(positions), packet)])

    def receive_batch(self, observations):
        detections = self.detector.detect_batch(self.own.evidence(observations))
        return [self.own.reception(Reception(found.ids)) for found in detections]
