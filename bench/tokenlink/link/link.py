"""What the transmitter and the receiver agree on before any packet is sent."""

import math
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace

import torch

from tokenlink.channels.model import ChannelModel, open_channel, packet_uses
from tokenlink.modalities.base import Modality
from tokenlink.modalities.text import Text
from tokenlink.phy.tokens import TokenCode
from tokenlink.priors.models import Models
from tokenlink_data.errors import InputError
from tokenlink_data.vocabulary import Vocabulary


@dataclass(frozen=True)
class Link:
    """The token `code` with its modem, the shared `models`, the run's `seed`, and whether approximations are off.

    `uses_per_token` is the bandwidth N; None stands for a token's K symbols. `channel` is the harness's to draw from.
    A packet may take so many `rounds`, in which its receiver may send back `feedback_bits` in all.
    The `modality` turns items into tokens and back. By default it is text, in the tokens of the `models`.
    """

    code: TokenCode
    models: Models
    seed: int = 0
    exact: bool = False
    uses_per_token: float | None = None
    channel: ChannelModel = field(default_factory=lambda: open_channel("rayleigh"))
    rounds: int = 1
    feedback_bits: int = 0
    modality: Modality = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if self.modality is None:
            object.__setattr__(self, "modality", Text(self.models.name, self.models.vocabulary))

    @property
    def vocabulary(self) -> Vocabulary:
        return self.models.vocabulary

    @property
    def device(self) -> torch.device:
        return self.models.device

    @property
    def streams(self) -> int:
        """The symbols that one channel use carries."""
        return self.channel.streams

    def channel_uses(self, packet_length: int) -> int:
        """T·N: the channel uses of a packet of T tokens, and the most energy that it may spend."""
        return packet_uses(packet_length, self.uses_per_token or self.code.symbols_per_token)

    def most_symbols(self, packet_length: int) -> int:
        """The most symbols that a packet may take: its channel uses on each stream."""
        return self.streams * self.channel_uses(packet_length)

    def with_model(self, name: str) -> "Link":
        """This link with another masked model, and with the vocabulary, token code and counts that go with it.

        The budget is still that of a packet's length in the run's tokens. `toolkit.OwnTokens` sends within it.
        """
        models = self.models.with_model(name)
        if models is self.models:
            return self
        return replace(
            self,
            code=TokenCode(models.vocabulary.size, self.code.modem),
            models=models,
            uses_per_token=self.uses_per_token or self.code.symbols_per_token,
            modality=Text(models.name, models.vocabulary),
        )

    def require_symbols(self, per_token: float, scheme: str) -> None:
        """Call this from `prepare` to refuse a bandwidth that cannot hold `per_token` symbols for each token."""
        if per_token > self.streams * (self.uses_per_token or self.code.symbols_per_token):
            needed = math.ceil(100 * per_token / self.streams) / 100
            raise InputError(
                f"{scheme} needs room for {per_token:g} symbols a token; set --uses-per-token to {needed:g} or more"
            )


def for_one_end(link: Link, private: bool) -> Link:
    """With counts of its own, and if `private` its own token code, modality and channel too. Networks stay shared."""
    if not private:
        return replace(link, models=replace(link.models))
    modality = link.modality
    vocabulary = deepcopy(link.vocabulary)
    with suppress(TypeError, RuntimeError):  # some tokenisers cannot be copied, such as those with weight_norm
        modality = deepcopy(modality, {id(link.vocabulary): vocabulary})
    models = replace(link.models, vocabulary=vocabulary)
    channel = open_channel(link.channel.spelled)
    return replace(link, code=deepcopy(link.code), models=models, channel=channel, modality=modality)


class Part:
    """A piece of a composed scheme. Its constructor's arguments are its options; it loads nothing until `prepare`."""

    #: What it must load or be given, for `tokenlink schemes`.
    needs: tuple[str, ...] = ()
    #: Whether its results depend on a flat channel through the instantaneous SNR alone. If so, trials are pooled.
    poolable: bool = False
    #: The `kind` of modality that it is made for, such as "text". None if any will do.
    needs_modality: str | None = None
    link: Link

    def prepare(self, link: Link) -> None:
        """Called once, before the first packet."""
        self.link = link

    def provenance(self) -> dict[str, str]:
        """What, besides its options, decided its results: weights, counts, approximations. Recorded with them."""
        return {}
