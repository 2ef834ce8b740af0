"""Users' text with nothing left in it that a terminal or a page would obey rather than show."""

import re

# Control codes, line separators, bidirectional overrides, lone surrogates, and the two code points that XML forbids.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def spelled_out(character: str) -> str:
    """As Python would write it in a string."""
    return character.encode("unicode_escape").decode()


def printable(text: str) -> str:
    return _UNPRINTABLE.sub(lambda found: spelled_out(found.group()), text)
