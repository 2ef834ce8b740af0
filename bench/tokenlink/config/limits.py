"""Sizes past which a setting is a slip, and is refused before it costs time or memory. The manual lists them."""

from itertools import chain
from typing import Any

import yaml

from tokenlink_data.errors import InputError

MOST_PACKETS = 10_000_000  # all of WikiText-103 is under a million packets of 128 tokens
MOST_SNRS = 1000  # more than any plot shows
MOST_SCHEMES = 1000  # with every variant of a swept option
MOST_SCORES = 100  # measures, and embedders
MOST_BATCH_PACKETS = 65_536
MOST_BATCH_TOKENS = 1_048_576  # about 64 GB of activations
MOST_VOCABULARY = 262_144  # of a modality; the largest VQ codebooks have as many
MOST_ROUNDS = 1000  # of a detector; the paper takes 5
MOST_CONFIG_BYTES = 250_000  # PyYAML needs a few seconds for this much
MOST_ENTRY_CHARACTERS = 10_000  # of one NAME,OPTION=VALUE or one list of numbers
MOST_DEPTH = 32  # a config needs 5


def too_deep(name: str) -> InputError:
    return InputError(f"{name} nests lists or mappings over {MOST_DEPTH} deep; flatten it")


def check_extent(root: Any, name: str) -> None:
    """Refuse nested values, or YAML nodes, that are too deep or too large once each alias stands for its content.

    An alias costs nothing until something walks through it, so this walk stops as soon as it passes a limit.
    """
    size = 0
    pending = [(root, 0)]
    while pending:
        value, depth = pending.pop()
        if isinstance(value, yaml.Node):
            value = list(chain(*value.value)) if isinstance(value, yaml.MappingNode) else value.value
        parts = list(chain(*value.items())) if isinstance(value, dict) else value
        if isinstance(parts, list | tuple | str):
            size += len(parts)
        if depth > MOST_DEPTH:
            raise too_deep(name)
        if size > MOST_CONFIG_BYTES:
            raise InputError(f"{name} comes to over {MOST_CONFIG_BYTES:,} characters, with any aliases; shorten it")
        if isinstance(parts, list | tuple):
            pending += [(part, depth + 1) for part in parts]


def check_entry_length(text: str) -> None:
    if len(text) > MOST_ENTRY_CHARACTERS:
        raise InputError(f"{text[:20]!r}… has over {MOST_ENTRY_CHARACTERS:,} characters; shorten it")
