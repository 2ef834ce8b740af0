"""Folders from before sequential masking had its option `neighbours`, which was then off at every packet length."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tokenlink.config.entries import Variant
from tokenlink.masking.entropy import is_short


def upgrade(stored: dict[str, Any]) -> dict[str, Any]:
    """A manifest or summary, with the `neighbours` that its schemes were run with."""
    for scheme in stored["schemes"].values():
        if scheme["options"].get("masking") == "sequential":
            differs = scheme["provenance"].get("scoring") == "grouped" and is_short(stored["setting"]["packet_length"])
            scheme["options"].setdefault("neighbours", False if differs else None)
    return stored


def continued(variant: Variant, held: Mapping[str, Any]) -> Variant:
    """A scheme that has `neighbours` off among the `held` schemes of a folder goes on so, unless it says otherwise."""
    scheme = held.get(variant.label)
    if scheme is None or scheme["name"] != variant.name or scheme["options"].get("masking") != "sequential":
        return variant
    off = scheme["options"]["neighbours"] is False and variant.options.get("masking", "sequential") == "sequential"
    return replace(variant, options={"neighbours": False} | variant.options) if off else variant
