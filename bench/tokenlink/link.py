"""What the transmitter and the receiver agree on before any packet is sent."""

from dataclasses import dataclass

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


class Part:
    """A piece of a composed scheme. Its constructor's arguments are its options; it loads nothing until `prepare`."""

    #: What it must load or be given, for `tokenlink schemes`.
    needs: tuple[str, ...] = ()
    link: Link

    def prepare(self, link: Link) -> None:
        """Called once, before the first packet."""
        self.link = link

    def provenance(self) -> dict[str, str]:
        """What, besides its options, decided its results: weights, counts, approximations. Recorded with them."""
        return {}
