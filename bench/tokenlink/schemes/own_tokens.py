"""A packet's text in the tokens of a scheme's own masked model, within the budget of the packet as the run cut it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch

from tokenlink.channels.state import ChannelState
from tokenlink.link.allowance import side_bit_allowance
from tokenlink.link.link import Link
from tokenlink.link.signals import Observation, Reception, Transmission
from tokenlink.masking.stopping import Case
from tokenlink.networks import hub
from tokenlink.phy.bits import from_bits, to_bits
from tokenlink.phy.tokens import Evidence
from tokenlink.schemes.framing import mask_of, mean_snr
from tokenlink.schemes.grouping import GROUPINGS, Frames, frames_of
from tokenlink.schemes.layout import SymbolLayout
from tokenlink.schemes.subsets import subset_bits, subset_from, subset_width
from tokenlink_data.errors import InputError
from tokenlink_data.packets import Packet

_REMEMBERED = 256  # packets; more than a batch has


class _Spelling(NamedTuple):
    """A `packet` in the model's tokens, and where each of them stands in its text."""

    packet: Packet
    spans: list[tuple[int, int]]


def takes_same_packets(own: Link, run: Link) -> bool:
    """Whether the masked model of `own` reads the ids of any packet of `run` as they are."""
    if own is run:
        return True
    own_window, window = (hub.masked_window(link.models.name, link.vocabulary) for link in (own, run))
    return own.vocabulary.fingerprint == run.vocabulary.fingerprint and own_window >= window


class OwnTokens:
    """Sends packets in the tokens of the masked `model`, so that they are scored and ranked as the run's own are.

    The tokens that are not masked go as a `SymbolLayout` has them. The side bits hold the number of tokens, the
    number that are masked, and which those are. `frames` says which tokens share a frame, as in composed schemes.

    Attributes:
        link: The link in that model's vocabulary. Prepare a masking policy and a detector on it.
    """

    def __init__(self, link: Link, model: str, frames: Frames = "in-order") -> None:
        self._run = link
        self.link = link.with_model(model)
        self._keeps_ids = link.vocabulary.fingerprint == self.link.vocabulary.fingerprint
        self._window = hub.masked_window(model, self.link.vocabulary)
        self._layout = SymbolLayout(link, self.link.vocabulary.size)
        link.require_symbols(self._layout.fewest_symbols, f"model={model}")
        self._grouping = GROUPINGS[frames](self.link)
        self._spelled = lru_cache(_REMEMBERED)(self._spell)

    def packet(self, packet: Packet) -> Packet:
        """The same text in the model's tokens. Any that the channel uses or its window cannot hold are cut off."""
        return self._spelled(packet.index, packet.ids, packet.text).packet

    def _most_tokens(self, length: int) -> int:
        if length > self._window:
            name = self.link.models.name
            raise InputError(f"a packet of {length} tokens exceeds the window of {name}; use at most {self._window}")
        return min(self._window, self._layout.capacity(length))

    def _spell(self, index: int, run_ids: tuple[int, ...], text: str) -> _Spelling:
        vocabulary = self.link.vocabulary
        if self._keeps_ids:  # its text could be cut into other tokens, as when it starts inside a word
            ids, spans = list(run_ids), vocabulary.spans(run_ids, text)
        else:
            found = vocabulary.tokenizer(
                text, add_special_tokens=False, split_special_tokens=True, return_offsets_mapping=True, verbose=False
            )
            ids, spans = found["input_ids"], found["offset_mapping"]
        if not ids:  # a text of spaces, say, to a tokeniser that drops them
            ids, spans = [vocabulary.mask_id], [(0, 0)]
        most = self._most_tokens(len(run_ids))
        return _Spelling(Packet(index, tuple(ids[:most]), vocabulary.decode(ids[:most])), spans[:most])

    def case(self, packet: Packet, channel: ChannelState | None) -> Case:
        """What a stopping rule needs to know. It reckons as if no token were on a denser constellation.

        The average rule masks until it does as badly as masking nothing. The denser tokens would lower that bar, and
        on validation text it then masked more, and lost SIM.
        """
        count = len(self.packet(packet).ids)
        if channel is None:
            return Case(count, None)
        length = len(packet.ids)
        snr = mean_snr(channel, self._layout.most_symbols(count, length))
        return Case(count, snr * self._run.channel_uses(length) / (count * self.link.code.symbols_per_token))

    def allowed(self, count: int, packet: Packet, channel: ChannelState | None = None) -> int:
        """The number of masked tokens nearest to `count` whose side bits leave the scheme its rank.

        That is `count` itself, unless about half are masked of many more tokens than the run's packet has.
        """
        length = len(packet.ids)
        tokens = len(self.packet(packet).ids)
        room = side_bit_allowance(length) - sum(self._count_widths(length, tokens)) - self._grouping.most_side_bits

        def fits(masked: int) -> bool:
            return subset_width(tokens, masked) + self._layout.side_bits(tokens - masked, length) <= room

        return next(filter(fits, sorted(range(tokens), key=lambda masked: abs(masked - count))), 0)

    def _count_widths(self, length: int, tokens: int) -> tuple[int, int]:
        """The bits for the number of tokens, and for the number of those that are masked."""
        return self._most_tokens(length).bit_length(), (tokens - 1).bit_length()

    def _frame_of_slot(self, sent: int, length: int) -> tuple[int, ...]:
        return frames_of(np.array([slot.start for slot in self._layout.slots(sent, length)]), self._run, length)

    def transmit(
        self, packet: Packet, left_out: Sequence[int] = (), channel: ChannelState | None = None
    ) -> Transmission:
        """Of the run's `packet`. `left_out` are positions among the model's tokens, of which one at least is sent."""
        length = len(packet.ids)
        device = self.link.device
        spelling = self._spelled(packet.index, packet.ids, packet.text)
        ids = torch.tensor(spelling.packet.ids, device=device)
        masked = sorted(set(map(int, left_out)))
        if len(masked) >= len(ids) or not set(masked) <= set(range(len(ids))):
            raise InputError(f"left_out must hold positions from 0 to {len(ids) - 1}, and not all of them")
        sent = ids[~mask_of(ids, masked)]
        order, pattern = self._grouping.choose(self._frame_of_slot(len(sent), length), sent, [])
        symbols, trim = self._layout.pack(sent[torch.from_numpy(order).to(device)], length)
        counts = map(to_bits, torch.tensor([len(ids), len(masked)]), self._count_widths(length, len(ids)))
        header = torch.cat([*counts, torch.tensor(subset_bits(masked, len(ids)), dtype=torch.bool)]).to(device)
        # Padded, so that the receiver listens to the same streams whatever the number masked.
        silence = symbols.new_zeros(self._layout.most_symbols(len(ids), length) - len(symbols))
        unsent = self._unsent(packet, spelling, masked)
        return Transmission(torch.cat([symbols, silence]), torch.cat([header, pattern, trim]), unsent)

    def _unsent(self, packet: Packet, spelling: _Spelling, masked: Sequence[int]) -> list[int]:
        """The positions of the run's tokens of which most characters were not sent."""
        sent = np.zeros(len(packet.text), dtype=bool)
        for position in set(range(len(spelling.spans))) - set(masked):
            sent[slice(*spelling.spans[position])] = True
        spans = self._run.vocabulary.spans(packet.ids, packet.text)
        return [position for position, (start, end) in enumerate(spans) if 2 * sent[start:end].sum() < end - start]

    def evidence(self, observations: Sequence[Observation]) -> list[Evidence]:
        """For a detector that was prepared on `link`."""
        return [self._evidence(observation) for observation in observations]

    def _evidence(self, observation: Observation) -> Evidence:
        length = observation.length
        side = observation.side.cpu()
        start = self._most_tokens(length).bit_length()
        tokens = int(from_bits(side[:start]))
        end = sum(self._count_widths(length, tokens))
        count = int(from_bits(side[start:end]))
        rest = end + subset_width(tokens, count)
        masked = np.isin(range(tokens), subset_from(side[end:rest].tolist(), tokens, count))
        order, _ = self._grouping.read(self._frame_of_slot(tokens - count, length), side[rest:])
        # As the layout sees it: the tokens that were sent stand where they were put, and not where they belong.
        rows = np.arange(tokens)
        rows[~masked] = rows[~masked][order.argsort()]
        device = observation.y.device
        by_slot = self._layout.evidence(observation, torch.from_numpy(masked).to(device))
        return by_slot.at(torch.from_numpy(rows).to(device))

    def reception(self, found: Reception) -> Reception:
        """What to hand the harness for a Reception of the model's ids: their text."""
        if self._keeps_ids or found.ids is None:
            return found
        text = self.link.vocabulary.decode(torch.as_tensor(found.ids).tolist())
        return replace(found, ids=None, uncorrected=None, text=text)
