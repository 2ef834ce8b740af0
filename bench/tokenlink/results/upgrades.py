"""What earlier releases left unsaid in a manifest or a summary. `RunFolder.read_json` fills it in."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tokenlink.config.entries import Variant
from tokenlink.masking.entropy import is_short


def upgrade(stored: dict[str, Any]) -> dict[str, Any]:
    """A manifest or summary, as this release would have written it."""
    for scheme in stored["schemes"].values():
        _add_neighbours(scheme, stored["setting"]["packet_length"])
        # Every scheme of ours was poolable before any could say so. A user's has a hash of its code.
        scheme.setdefault("poolable", "code" not in scheme["provenance"])
    return stored


def _add_neighbours(scheme: dict[str, Any], packet_length: int) -> None:
    """Before sequential masking had the option `neighbours`, that was off at every packet length."""
    if scheme["options"].get("masking") == "sequential":
        differs = scheme["provenance"].get("scoring") == "grouped" and is_short(packet_length)
        scheme["options"].setdefault("neighbours", False if differs else None)


def continued(variant: Variant, held: Mapping[str, Any]) -> Variant:
    """A scheme that has `neighbours` off among the `held` schemes of a folder goes on so, unless it says otherwise."""
    scheme = held.get(variant.label)
    if scheme is None or scheme["name"] != variant.name or scheme["options"].get("masking") != "sequential":
        return variant
    off = scheme["options"]["neighbours"] is False and variant.options.get("masking", "sequential") == "sequential"
    return replace(variant, options={"neighbours": False} | variant.options) if off else variant
