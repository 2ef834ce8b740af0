"""Documents to sentences of 4 to 30 words, on which DeepSC and the papers after it are tested."""

import re
from collections.abc import Iterable, Iterator

FEWEST_WORDS = 4
MOST_WORDS = 30
# Names the rules below. Change it with them: it keys their cache, and tells a run of other sentences apart.
SENTENCE_RULES = 1

_CLOSING = "\"'”’»)]"
_OPENING = "\"'“‘„«([¿¡"
_ENDS = (".", "!", "?", "…")
# Those that seldom end a sentence. "etc." often does, and is told by the capital after it.
_ABBREVIATIONS = re.compile(
    r"(?i:mr|mrs|ms|messrs|mme|mlle|dr|prof|sr|sra|jr|st|mt|gen|col|lt|sgt|capt|rev|hon|gov|sen|vs?|cf|approx)\."
    r"|[A-Z]\.|(?:[^\W\d]\.){2,}"  # an initial; "e.g." and "U.S."
)
_BEFORE_A_NUMBER = re.compile(r"(?i:nos?|nr|art|para|pp?|vol|fig|eq|ca?|jan|feb|aug|sept?|oct|nov|dec)\.")


def short_sentences(documents: Iterable[str]) -> Iterator[str]:
    """The sentences of 4 to 30 words, in order. A word is what stands between spaces and holds a letter or a digit."""
    for paragraph in _unwrapped(documents):
        for words in _sentences(paragraph):
            count = sum(any(map(str.isalnum, word)) for word in words)
            if FEWEST_WORDS <= count <= MOST_WORDS:
                yield " ".join(words)


def _unwrapped(documents: Iterable[str]) -> Iterator[str]:
    """A line that starts in lower case goes on with the unfinished one before, unless that has no capitals at all."""
    lines: list[str] = []
    for line in documents:
        if lines and not (line[0].islower() and not _has_end(lines[-1]) and not lines[0].islower()):
            yield " ".join(lines)
            lines = []
        lines.append(line)
    if lines:
        yield " ".join(lines)


def _sentences(paragraph: str) -> Iterator[list[str]]:
    words = paragraph.split()
    has_capitals = not paragraph.islower()
    start = 0
    for at in range(1, len(words)):
        if _has_end(words[at - 1]) and _is_boundary(words[at - 1], words[at], has_capitals):
            yield words[start:at]
            start = at
    yield words[start:]


def _has_end(text: str) -> bool:
    return text.rstrip(_CLOSING).endswith(_ENDS)


def _is_boundary(before: str, after: str, has_capitals: bool) -> bool:
    before = before.lstrip(_OPENING)
    first = after.lstrip(_OPENING)[:1]
    if _ABBREVIATIONS.fullmatch(before) or (first.isdigit() and _BEFORE_A_NUMBER.fullmatch(before)):
        return False
    return first.isalnum() and not (has_capitals and first.islower())
