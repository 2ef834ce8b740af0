"""Standard output, on which text is shown as it is and nothing is ever cut short."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from tokenlink.report.printable import printable

_PIPED_WIDTH = 108
_GAP = 2
_ASCII = str.maketrans({"±": "+/-", "≤": "<=", "–": "-"})


@dataclass(frozen=True)
class Strip:
    """A column on screen. `heading` has one or two lines."""

    heading: str
    cells: Sequence[str]
    left: bool = False

    @property
    def width(self) -> int:
        return max(map(cell_len, [*self.heading.split("\n"), *self.cells]))

    def padded(self, text: str) -> str:
        padding = " " * (self.width - cell_len(text))
        return text + padding if self.left else padding + text


class _Console(Console):
    def on_broken_pipe(self) -> None:
        # Rich would exit with status 1, but what `| head` means is for the command line to decide.
        raise BrokenPipeError


class Screen:
    def __init__(self) -> None:
        self._console = _Console(markup=False, emoji=False, highlight=False)
        self._bounded = self._console.is_terminal or os.environ.get("COLUMNS", "").isdecimal()
        self._width = self._console.width if self._bounded else _PIPED_WIDTH

    def fits(self, strips: Sequence[Strip]) -> bool:
        return _span(strips) <= self._width

    def safe(self, text: str) -> str:
        """With control codes, and any character that the stream cannot encode, spelled out."""
        encoding = self._console.encoding
        return printable(text).encode(encoding, "backslashreplace").decode(encoding)

    def figures(self, text: str) -> str:
        """Our own numbers, whose signs have plain stand-ins."""
        return text if self._console.encoding.startswith("utf") else text.translate(_ASCII)

    def say(self, *parts: str | tuple[str, str]) -> None:
        """A paragraph of texts, each with or without a style. It is wrapped on a terminal, and one line in a pipe."""
        styled = [(part, "") if isinstance(part, str) else part for part in parts]
        text = Text.assemble(*((self.safe(words), style) for words, style in styled))
        self._console.print(text, soft_wrap=not self._bounded, overflow="fold" if self._bounded else "ignore")

    def table(self, keys: Sequence[Strip], values: Sequence[Strip], label: int, apart: int | None = None) -> None:
        """`keys` identify a row, and `keys[label]` holds the schemes' labels. Cells must be `safe` already.

        The rows from `apart` on stand under a rule of their own.

        Rich's own table would wrap or elide cells to fit. Here a label that is too long takes a line of its own, and
        columns that still do not fit go to a further table beneath.
        """
        keys, labels = list(keys), keys[label].cells
        if _span([*keys, *values]) > self._width:
            room = max(len(keys[label].heading), keys[label].width - (_span([*keys, *values]) - self._width))
            fitting = [cell if cell_len(cell) <= room else "" for cell in labels]
            keys[label] = Strip(keys[label].heading, fitting, left=True)
        blocks: list[list[Strip]] = [[]]
        for strip in values:
            if blocks[-1] and _span([*keys, *blocks[-1], strip]) > self._width:
                blocks.append([])
            blocks[-1].append(strip)
        for number, block in enumerate(blocks):
            if number:
                self.say()
            self._block([*keys, *block], label, labels, apart)

    def _block(self, strips: Sequence[Strip], label: int, labels: Sequence[str], apart: int | None) -> None:
        def line(cells: Sequence[str], style: str = "") -> None:
            text = (" " * _GAP).join(strip.padded(cell) for strip, cell in zip(strips, cells, strict=True))
            self._console.print(Text(text.rstrip(), style), soft_wrap=True)

        headings = [strip.heading.rpartition("\n") for strip in strips]
        if any(upper for upper, _, _ in headings):
            line([upper for upper, _, _ in headings], "bold")
        line([lower for _, _, lower in headings], "bold")
        for row, name in enumerate(labels):
            if row in (0, apart):
                line(["-" * strip.width for strip in strips], "dim")
            cells = [strip.cells[row] for strip in strips]
            if cells[label] != name:
                if not row or name != labels[row - 1]:
                    line([*cells[:label], name, *[""] * (len(cells) - label - 1)])
                cells[:label] = [""] * label
            line(cells)


def _span(strips: Sequence[Strip]) -> int:
    return sum(strip.width + _GAP for strip in strips) - _GAP
