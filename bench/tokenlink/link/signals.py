"""What passes between the harness and the two halves of a scheme."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import torch
from torch import Tensor

from tokenlink.channels.state import ChannelState
from tokenlink_data.packets import Packet
from tokenlink_data.vocabulary import Vocabulary


@dataclass(frozen=True)
class Transmission:
    """`symbols`: complex [n], for the packet's first n channel uses, and after its last use for the next stream's.

    `side`: booleans that reach the receiver for free, and are counted and shown.
    `left_out` (positions that were not sent) and `lm_passes` go to the results alone, never to the receiver.
    """

    symbols: Tensor
    side: Tensor = field(default_factory=lambda: torch.zeros(0, dtype=torch.bool))
    left_out: Sequence[int] | None = None
    lm_passes: float | None = None


@dataclass(frozen=True)
class Observation:
    """All that a receiver gets: `y` for every channel use of a packet of `length` tokens, the state, the side bits.

    With several streams, `y` and `channel` cover those that were sent on. `fed_back` is the state that the transmitter
    was given, if it was given one: whatever both ends must agree on comes from there.

    For a scheme that has `retransmit`, `y` and `channel` end with the last symbol that has been sent so far, `side`
    holds every round's bits, and `requests` are those that the receiver has made.
    """

    y: Tensor
    channel: ChannelState
    length: int
    side: Tensor
    fed_back: ChannelState | None = None
    requests: tuple[Tensor, ...] = ()

    @property
    def agreed(self) -> ChannelState:
        """The state that both ends hold."""
        return self.channel if self.fed_back is None else self.fed_back

    def scaled(
        self, amplitude: Tensor | float, count: int, energy: Tensor | float | None = None
    ) -> tuple[Tensor, Tensor]:
        """`y` and the gain of the first `count` symbols, if they were multiplied by `amplitude` and then sent.

        The gain includes the amplitude. An estimate's error hurts a strong symbol more, so both are rescaled to keep
        the noise variance at σ². `energy` is what each was sent with on average; by default, the amplitude's square.
        """
        gain = self.channel.gain[:count] * amplitude
        return self.channel.whiten(self.y[:count], gain, amplitude**2 if energy is None else energy)


@dataclass(frozen=True)
class Reception:
    """The received `ids`, in the link's vocabulary and of any length, or else the received `text`.

    Where the items are no text, `content` is the received item, for a scheme that makes it without the modality's
    decoder. With `ids` beside it, they count as the tokens that arrived, and the measures read the `content`.
    `uncorrected`, the decisions before any prior was used, lets the report mark the tokens that were mended.
    A `request`, of one or more booleans, goes back to the transmitter and starts another round, if one is left.
    """

    ids: Sequence[int] | Tensor | None = None
    text: str | None = None
    uncorrected: Sequence[int] | Tensor | None = None
    updates_per_token: float | None = None
    lm_passes: float | None = None
    request: Sequence[bool] | Tensor | None = None
    content: Any = None


def text_of(reception: Reception, vocabulary: Vocabulary) -> str:
    if reception.text is not None:
        return reception.text
    return vocabulary.decode(list(() if reception.ids is None else reception.ids))


@dataclass(frozen=True)
class Trial:
    """One packet at one mean SNR. Its fading and noise follow from the `channel`, the `seed` and its index."""

    packet: Packet
    snr_db: float
    channel: str
    seed: int

    def to(self, device: torch.device, **arguments: Any) -> "Trial":
        """A Trainer moves each item of a batch, and this one holds no tensor."""
        return self


@dataclass(frozen=True)
class Spending:
    """What a trial took over all its rounds, as its line has it. The first two are shares of the budget."""

    uses_spent: float = 1.0
    energy_spent: float = 1.0
    rounds: int = 1
    feedback_bits: int = 0


@dataclass(frozen=True)
class Outcome:
    """What became of a trial. `packet`, `snr_db`, `sent` and `received` are as in a line of `packets.jsonl`.

    `transmission` holds all rounds, joined, and `reception` is the last round's. `content` is the received item.
    """

    trial: Trial
    instant_snr_db: float
    transmission: Transmission
    reception: Reception
    received: str
    spending: Spending = Spending()
    content: Any = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        if self.content is None:
            object.__setattr__(self, "content", self.received)

    @property
    def packet(self) -> int:
        """Its number in the seed's order."""
        return self.trial.packet.index

    @property
    def snr_db(self) -> float:
        return self.trial.snr_db

    @property
    def sent(self) -> str:
        return self.trial.packet.text

    def to(self, device: torch.device, **arguments: Any) -> "Outcome":
        """How `Trainer.predict` moves what it returns to the host."""
        symbols, side = (part.to(device, **arguments) for part in (self.transmission.symbols, self.transmission.side))
        return replace(self, transmission=replace(self.transmission, symbols=symbols, side=side))
