"""What the transmitter and the receiver agree on before any packet is sent."""

from copy import deepcopy
from dataclasses import dataclass, replace

import torch

from tokenlink.phy.tokens import TokenCode
from tokenlink.priors.models import Models
from tokenlink_data.vocabulary import Vocabulary


@dataclass(frozen=True)
class Link:
    """The token `code` with its modem, the shared `models`, the run's `seed`, and whether approximations are off."""

    code: TokenCode
    models: Models
    seed: int = 0
    exact: bool = False

    @property
    def vocabulary(self) -> Vocabulary:
        return self.models.vocabulary

    @property
    def device(self) -> torch.device:
        return self.models.device

    def channel_uses(self, packet_length: int) -> int:
        """T·K: the most symbols that a packet of T tokens may take, and the most energy."""
        return packet_length * self.code.symbols_per_token


def for_one_end(link: Link, private: bool) -> Link:
    """With counts of its own, and if `private` its own token code and vocabulary too. Networks stay shared."""
    if not private:
        return replace(link, models=replace(link.models))
    models = replace(link.models, vocabulary=deepcopy(link.vocabulary))
    return replace(link, code=deepcopy(link.code), models=models)


class Part:
    """A piece of a composed scheme. Its constructor's arguments are its options; it loads nothing until `prepare`."""

    #: What it must load or be given, for `tokenlink schemes`.
    needs: tuple[str, ...] = ()
    #: Whether its results depend on a flat channel through the instantaneous SNR alone. If so, trials are pooled.
    poolable: bool = False
    link: Link

    def prepare(self, link: Link) -> None:
        """Called once, before the first packet."""
        self.link = link

    def provenance(self) -> dict[str, str]:
        """What, besides its options, decided its results: weights, counts, approximations. Recorded with them."""
        return {}
