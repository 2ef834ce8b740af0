"""Making the previews of a run's first pictures, for its page and W&B."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from tokenlink.link.link import Link
from tokenlink.link.signals import Outcome
from tokenlink.metrics.previews import PREVIEWED_PACKETS, as_letters, compressed, is_picture
from tokenlink.metrics.transcript import Transcript


class Previews:
    """For a modality whose files are pictures. `files` gathers, by name, those that the `fields` have named."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._sent: dict[int, str] = {}
        self.files: dict[str, bytes] = {}

    def fields(self, outcome: Outcome) -> dict[str, Any]:
        """What its line gains: a `preview`, or nothing."""
        packet = outcome.trial.packet
        if packet.index >= PREVIEWED_PACKETS or not is_picture(self._link.modality.suffix):
            return {}
        if packet.index not in self._sent:
            self._sent[packet.index] = self._added(packet.content)
        transcript = Transcript(outcome, self._link)
        received_kinds = transcript.received_kinds()
        preview = {
            "sent": self._sent[packet.index],
            "received": self._added(outcome.content),
            "row_length": self._link.modality.row_length(len(packet.ids)),
            "sent_marks": as_letters(transcript.sent_kinds()),
            # Tokens have a place in the picture only if as many arrived as were sent.
            "received_marks": as_letters(received_kinds) if len(received_kinds) == len(packet.ids) else "",
        }
        return {"preview": preview}

    def _added(self, item: Any) -> str:
        modality = self._link.modality
        with TemporaryDirectory() as scratch:
            file = Path(scratch) / f"item{modality.suffix}"
            modality.save(item, file)
            name, content = compressed(file)
        self.files[name] = content
        return name
