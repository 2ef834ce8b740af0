"""A scheme made of a masking policy, a stopping rule and a detector."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Literal

from pydantic import Field

from tokenlink.channels.state import ChannelState
from tokenlink.detection.detector import Detector, MlDetector, checked_detections
from tokenlink.detection.stack import most_likely_of
from tokenlink.link.checks import checked_provenance
from tokenlink.link.link import Link, Part
from tokenlink.link.scheme import Scheme
from tokenlink.link.signals import Observation, Reception, Transmission
from tokenlink.masking.policy import MaskingPolicy, Ranking
from tokenlink.masking.stopping import ChannelRule, FixedRatio, Stop
from tokenlink.networks import hub
from tokenlink.phy.tokens import Evidence
from tokenlink.plugins import options
from tokenlink.plugins.registry import Registry
from tokenlink.schemes.framing import InPlace
from tokenlink.schemes.grouping import Frames, Semantic
from tokenlink.schemes.mask_header import WithHeader
from tokenlink.schemes.own_tokens import OwnTokens, takes_same_packets
from tokenlink.schemes.run_tokens import RunTokens
from tokenlink_data.errors import InputError
from tokenlink_data.packets import Packet

POLICIES = Registry("masking policy", "tokenlink.masking", MaskingPolicy, "derive it from tokenlink.MaskingPolicy")
DETECTORS = Registry("detector", "tokenlink.detectors", Detector, "derive it from tokenlink.Detector")

_TOKENS_A_ROW = 8  # of `batch_tokens`, for each ML decision at once: some need rows of V floats


def build_detector(name: str, **options: Any) -> Detector:
    """The detector that `detector=NAME` stands for, with its `options` checked. Call its `prepare` before use."""
    detector, _ = DETECTORS.build(DETECTORS.find(name), options, f"{name} detector")
    return detector


class Composed(Scheme):
    """Any masking policy, stopping rule and detector, by name or import path.

    Args:
        masking: The policy, or "none".
        stopping: The paper's rule, where no `ratio` is given.
        ratio: Mask this share of every packet, whatever the channel.
        detector: The receiver.
        send_mask: Send the mask, coded, out of the packet's budget, instead of granting it to the receiver.
        frames: Which tokens share a frame, on a channel that loses some.
        part_options: Each goes to the part whose constructor names it. If none names `model`, that is a masked
            model of the scheme's own, in whose tokens it sends the packet's text.
    """

    def __init__(
        self,
        masking: str = "none",
        stopping: Literal["average", "instantaneous"] = "average",
        ratio: Annotated[float, Field(ge=0, le=1)] | None = None,
        detector: str = "iterative",
        send_mask: bool = False,
        frames: Frames = "in-order",
        **part_options: Any,
    ) -> None:
        super().__init__()
        self._stopping = stopping
        self._ratio = ratio
        self._send_mask = send_mask
        self._frames = frames
        policy_class, detector_class = _part_classes(masking, detector)
        self.options: dict[str, Any] = {"masking": masking, "detector": detector}
        self.policy: MaskingPolicy | None = None
        if policy_class:
            self.policy = self._build(POLICIES, policy_class, part_options)
        self.detector: Detector = self._build(DETECTORS, detector_class, part_options)
        own = {"stopping": stopping, "ratio": ratio, "send_mask": send_mask}
        if self.policy:
            self.options |= own
        elif own != {name: options.defaults(Composed)[name] for name in own}:
            raise InputError("stopping, ratio and send_mask need a masking policy; add one, such as masking=sequential")
        self._model = None
        if "model" not in self.options and (model := _own_model(part_options.pop("model", None))):
            self._model = self.options["model"] = model
        for name in part_options.keys() - self.options.keys():
            raise options.unknown("scheme option", name, {*self.options, "frames", "model"})
        if frames != "in-order":  # absent at its default, as it is in every stored result
            self.options["frames"] = frames
        self.parts: list[Part] = [part for part in (self.policy, self.detector) if part]
        needs = [need for part in self.parts for need in part.needs]
        self.needs = tuple(dict.fromkeys([*needs, *(Semantic.needs if frames == "semantic" else ())]))
        self.poolable = all(part.poolable for part in self.parts)
        self.transmitter_knows_channel = self.policy is not None and (ratio is None or send_mask)

    def _build(self, registry: Registry, part_class: type, given: dict[str, Any]) -> Any:
        own = {name: value for name, value in given.items() if name in options.defaults(part_class)}
        part, values = registry.build(part_class, own, "scheme")
        self.options |= values
        return part

    def prepare(self, link: Link) -> None:
        super().prepare(link)
        own = link.with_model(self._model) if self._model else link
        for part in self.parts:
            part.link = own
            part.prepare(own)
        self._tokens = self._tokens_on(link, own)
        self._rule: ChannelRule | FixedRatio = (
            ChannelRule(own.code, self._stopping == "average") if self._ratio is None else FixedRatio(self._ratio)
        )

    def _tokens_on(self, link: Link, own: Link) -> RunTokens | OwnTokens:
        if takes_same_packets(own, link):
            frame = WithHeader(own) if self._send_mask else InPlace(own, tells_mask=self.policy is not None)
            return RunTokens(frame, self._frames)
        if self._send_mask:
            raise InputError(f"send_mask needs the run's own tokens, which {self._model} does not share; drop one")
        return OwnTokens(link, own.models.name, self._frames)

    def provenance(self) -> dict[str, str]:
        provenance = {"counts": self._tokens.link.models.unigram.source} if self._frames == "semantic" else {}
        for part in self.parts:
            provenance |= checked_provenance(part.provenance(), type(part).__name__)
        return provenance | (self.link.models.provenance() if self._model else {})

    def _stops(self, packets: Sequence[Packet], channels: Sequence[ChannelState | None]) -> list[Stop]:
        """For each trial: the rule's N, as far as the frame allows it."""
        trials = list(zip(packets, channels, strict=True))
        stops = self._rule.stops([self._tokens.case(*trial) for trial in trials])
        return [partial(self._count, stop, *trial) for stop, trial in zip(stops, trials, strict=True)]

    def _count(self, stop: Stop, packet: Packet, channel: ChannelState | None, ranking: Ranking) -> int | None:
        if not self._tokens.allowed(len(packet.ids), packet, channel):
            return 0
        count = stop(ranking)
        if count is None:
            return None
        count = self._tokens.allowed(count, packet, channel)
        return count if count <= len(ranking.positions) else None

    def transmit_batch(self, packets: Sequence[Packet], channels: Sequence[ChannelState | None]) -> list[Transmission]:
        if self.policy is None or not packets:
            return [self._tokens.transmit(packet, [], state) for packet, state in zip(packets, channels, strict=True)]
        stops = self._stops(packets, channels)
        rankings = self.policy.rank_trials(list(map(self._tokens.packet, packets)), stops)
        transmissions = []
        for packet, channel, stop, ranking in zip(packets, channels, stops, rankings, strict=True):
            left_out = ranking.positions[: stop(ranking)]
            sent = self._tokens.transmit(packet, left_out, channel)
            transmissions.append(replace(sent, lm_passes=_passes(ranking, len(left_out), stop)))
        return transmissions

    def receive_batch(self, observations: Sequence[Observation]) -> list[Reception]:
        return list(map(self._tokens.reception, self._detect(self._tokens.evidence(observations))))

    def _detect(self, packets: Sequence[Evidence]) -> list[Reception]:
        detections = checked_detections(self.detector.detect_batch(packets), len(packets), type(self.detector).__name__)
        if type(self.detector) is MlDetector:  # it corrects nothing, so its decisions need not be made twice
            return [Reception(found.ids) for found in detections]
        uncorrected = most_likely_of(packets, rows=max(1, self.link.models.batch_tokens // _TOKENS_A_ROW))
        return [
            Reception(found.ids, None, plain, found.updates_per_token, found.lm_passes)
            for plain, found in zip(uncorrected, detections, strict=True)
        ]


def _passes(ranking: Ranking, count: int, stop: Stop) -> int:
    """The passes that a trial would have run alone, whatever the cache held and other SNRs needed."""
    steps = count
    while stop(Ranking(ranking.positions[:steps], ranking.log_q[:steps])) is None:
        steps += 1
    return ranking.passes[steps - 1] if steps else 0


def _own_model(given: Any) -> str | None:
    """The option `model`, checked. It is no argument of Composed's, which would take it from a part that has one."""

    def signature(model: Annotated[str, Field(min_length=1)] | None = None) -> None: ...

    name = options.checked(signature, {"model": given}, "scheme")["model"]
    return name and hub.canonical(name)


def _part_classes(masking: str, detector: str) -> tuple[type | None, type]:
    return None if masking == "none" else POLICIES.find(masking), DETECTORS.find(detector)


class Recipe:
    """A name for some of `Composed`'s options. The user's options override them."""

    def __init__(self, description: str, **chosen: Any) -> None:
        self.__doc__ = description
        self._chosen = chosen

    def __call__(self, **given: Any) -> Composed:
        values = options.checked(Composed, self._chosen | given, "scheme", passed_on=True)
        parts = filter(None, _part_classes(values["masking"], values["detector"]))
        understood = {"model", *(name for factory in (Composed, *parts) for name in options.defaults(factory))}
        # The recipe's own choice for a part that the user has replaced, such as η, goes with that part.
        return Composed(**{name: value for name, value in values.items() if name in understood or name in given})
