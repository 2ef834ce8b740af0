"""A trial token by token: what went wrong, and what its line keeps of that which was sent and received."""

import hashlib
from typing import Any

import numpy as np

from tokenlink.link.link import Link
from tokenlink.link.signals import Outcome
from tokenlink.metrics import text
from tokenlink.metrics.marks import marks_of, received_kinds
from tokenlink.metrics.previews import is_picture
from tokenlink.modalities.base import Modality
from tokenlink_data.packets import Packet


def sent_field(packet: Packet, modality: Modality) -> str:
    """A line's `sent`: the packet's text or ids, or for a picture a hash of its values."""
    if not is_picture(modality.suffix):
        return packet.text
    return hashlib.sha256(np.asarray(packet.content).tobytes()).hexdigest()[:16]


class Transcript:
    """The figures of a trial that compare tokens are None where a scheme returned an item without ids."""

    def __init__(self, outcome: Outcome, link: Link) -> None:
        self._outcome = outcome
        self._vocabulary = link.vocabulary
        self._modality = link.modality
        self._packet = outcome.trial.packet
        self._received = outcome.received if outcome.reception.content is None else None
        self._ids = self._received_ids()
        self._aligned = outcome.reception.ids is not None and len(self._ids or ()) == len(self._packet.ids)
        self._left_out = {int(position) for position in outcome.transmission.left_out or ()}

    def _received_ids(self) -> list[int] | None:
        got = self._outcome.reception
        if got.text == self._packet.text:
            # Text can be right and still cut into other tokens, as when a packet starts inside a word.
            return list(self._packet.ids)
        if got.ids is not None:
            return list(got.ids)
        return self._vocabulary.encode(got.text or "") if got.content is None else None

    @property
    def token_error_rate(self) -> float | None:
        return None if self._ids is None else text.token_error_rate(self._packet.ids, self._ids, self._aligned)

    @property
    def received_exactly(self) -> int | None:
        return None if self._ids is None else int(self._outcome.received == self._packet.text)

    @property
    def mask_ratio(self) -> float | None:
        return None if self._outcome.transmission.left_out is None else len(self._left_out) / len(self._packet.ids)

    def sent_kinds(self) -> list[str | None]:
        """The kind of mark, or None, of each sent token."""
        return ["masked" if position in self._left_out else None for position in range(len(self._packet.ids))]

    def received_kinds(self) -> list[str | None]:
        """The same for each received token."""
        if self._ids is None:
            return []
        uncorrected = self._outcome.reception.uncorrected
        before = None if uncorrected is None else list(uncorrected)
        return received_kinds(self._packet.ids, self._ids, self._left_out, before, self._aligned)

    def spelled(self) -> dict[str, Any]:
        """A line's `sent` and `received`. The latter is None unless it tells exactly what arrived."""
        return {"sent": sent_field(self._packet, self._modality), "received": self._received}

    def marks(self) -> dict[str, Any]:
        """A line's `sent_marks` and `received_marks`. On a picture's ids they would make it several times as long."""
        if is_picture(self._modality.suffix):
            return {}
        received = self._received
        kinds = self.received_kinds() if received else []
        return {
            "sent_marks": marks_of(self._packet.text, self._packet.ids, self.sent_kinds(), self._vocabulary),
            "received_marks": marks_of(received or "", self._ids or [], kinds, self._vocabulary),
        }
