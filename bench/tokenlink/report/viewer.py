"""The packets that the page's viewer holds: the first few, within a fixed size."""

import base64
import io
import json
from collections import defaultdict
from typing import Any

from tokenlink.metrics.figures import shown_figures
from tokenlink.metrics.previews import Preview
from tokenlink.report.columns import figure_column
from tokenlink.report.printable import printable
from tokenlink.results.leaderboard import Leaderboard
from tokenlink.results.merged import Results

MOST_PACKETS = 16
MOST_BYTES = 3_000_000
_NOT_STORED = "(The scheme returned the item itself, which is not stored.)"


def viewer_data(results: Results, board: Leaderboard) -> dict[str, Any]:
    """A packet's `trials` are keyed "S N" by the places of their scheme in `schemes` and their SNR in `snrs`.

    Where there are previews, a trial names its `pictures`, which each packet holds once.
    """
    schemes = [standing.scheme for standing in board.standings if standing.scheme not in results.published]
    snrs = results.snrs
    shown = shown_figures(results.figures.values(), spending=bool(results.with_feedback))
    columns = [figure_column(figure) for figure in shown if figure.name != "received_exactly"]
    packets: dict[int, dict[str, Any]] = {}
    sizes: dict[int, int] = defaultdict(int)
    limit = MOST_PACKETS
    for line in results.samples(MOST_PACKETS):
        if (number := line["packet"]) >= limit or not ("sent_marks" in line or "preview" in line):
            continue
        packet = packets.setdefault(number, {"number": number, "sent": line["sent"], "trials": {}})
        trial = {
            **_spelled(line),
            "scores": [f"{line['instant_snr_db']:z.1f} dB"]
            + [None if line.get(column.key) is None else column.show(line) for column in columns],
        }
        if "preview" in line:
            trial["pictures"], added = _pictures(line["preview"], packet.setdefault("pictures", []))
            sizes[number] += added
        packet["trials"][f"{schemes.index(line['scheme'])} {snrs.index(line['snr_db'])}"] = trial
        sizes[number] += len(json.dumps(trial))
        # Whole packets go, last first, so that each one that stays can be compared across all schemes.
        while len(packets) > 1 and sum(sizes.values()) > MOST_BYTES:
            limit = max(packets)
            del packets[limit], sizes[limit]
    return {
        "schemes": [printable(label) for label in schemes],
        "reference": schemes.index(board.reference) if board.reference in schemes else 0,
        "snrs": [f"{snr_db:g} dB" for snr_db in snrs],
        "scores": ["Instantaneous Es/N0", *(column.title for column in columns)],
        "packets": [packets[number] for number in sorted(packets)],
    }


def _spelled(line: dict[str, Any]) -> dict[str, Any]:
    if "sent_marks" not in line:
        return {"received": "", "sent_marks": [], "received_marks": []}
    received = _NOT_STORED if line["received"] is None else line["received"]
    return {"received": received, "sent_marks": line["sent_marks"], "received_marks": line["received_marks"]}


def _pictures(preview: dict[str, Any], held: list[str]) -> tuple[dict[str, int], int]:
    """The place in `held` of each of a trial's pictures and overlays, and the bytes that were added there."""
    addresses = {}
    for side in ("sent", "received"):
        addresses[side] = _address("webp", preview[side].read_bytes())
        if overlay := Preview(preview[side], preview[f"{side}_marks"], preview["row_length"]).overlay():
            stream = io.BytesIO()
            overlay.save(stream, "PNG")
            addresses[f"{side}-marks"] = _address("png", stream.getvalue())
    new = [address for address in dict.fromkeys(addresses.values()) if address not in held]
    held += new
    return {name: held.index(address) for name, address in addresses.items()}, sum(map(len, new))


def _address(kind: str, content: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
