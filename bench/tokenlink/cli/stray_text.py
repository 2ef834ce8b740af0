"""The text of `send` that a list flag took for more of its values, as in `--schemes ml "Hello there"`."""

import difflib
import re
from pathlib import Path
from typing import Any

from tokenlink.config.entries import ALL, registered_schemes
from tokenlink.config.run import RunConfig
from tokenlink_data.errors import InputError

# NAME,OPTION=VALUE and LABEL=MODEL, which may hold spaces further on; FILE.py:Class; module.Class.
_SPELLED_ENTRY = re.compile(r"[^\s=]+=|.+\.py:\w+(,|$)|[A-Za-z_]\w*([.:][A-Za-z_]\w*)+$")
# A misspelt scheme stays a scheme, and is refused as one. At this likeness "unigarm" is, and "hello" is not.
_MISSPELT = 0.8


def take_stray_text(flags: dict[str, Any]) -> tuple[list[str], dict[str, Any]]:
    """The words of text that follow a list flag's values, and `flags` without them."""
    for name, words in flags.items():
        if not isinstance(words, list):
            continue
        for at in range(1, len(words)):
            if isinstance(words[at], str) and not _is_value(name, words[at]):
                # Text in quotes is one word. Without them it runs to the end.
                end = at + 1 if " " in words[at] else len(words)
                return words[at:end], flags | {name: words[:at] + words[end:]}
    return [], flags


def _is_value(name: str, word: str) -> bool:
    if name == "snr":
        return bool(re.fullmatch(r"[-+−\d.,:eE\s]*\d[\d.,:\s]*(dB)?", word))
    if _SPELLED_ENTRY.match(word):
        return True
    if name == "schemes":
        known = registered_schemes() | {ALL}
        return all(difflib.get_close_matches(part, known, cutoff=_MISSPELT) for part in word.split(","))
    if " " in word:
        return "/" in word and Path(word[:255]).is_dir()
    try:
        RunConfig.resolve(None, {name: [word]})
    except InputError:
        return False
    return True
