"""Whether the double quotes in a table wrap its cells, or are part of its text."""

import re
from collections.abc import Iterable

# Text seldom holds these, so many programs write such tables with no quoting at all.
_BARE_DELIMITERS = "\t|"
_MOST_TITLE_LINES = 20
_WRAPPED = re.compile(r'"(?:[^"]|"")*+"')


def is_unquoted(lines: Iterable[str], delimiter: str) -> bool:
    """Whether every line has all its cells, and some quote stands where a program that quotes would put none."""
    if delimiter not in _BARE_DELIMITERS:
        return False
    width = 0
    is_open = is_inside = is_doubled = False
    for number, line in enumerate(line for line in lines if line.strip(" \t\n\x1a") and not line.startswith("```")):
        cells = [cell.strip() for cell in line.split(delimiter)]
        if not width and len(cells) == 1 and number < _MOST_TITLE_LINES:
            continue
        width = width or len(cells)
        if width == 1 or len(cells) < width or any(cells[width:]):
            return False
        for cell in (cell for cell in cells if '"' in cell):
            if _WRAPPED.fullmatch(cell):
                is_doubled |= '"' in cell[1:-1]
            elif cell.startswith('"'):
                is_open = True
            else:
                is_inside = True
    return is_open or (is_inside and not is_doubled)


def swallows_rows(row: list[str], lines: list[str], delimiter: str, width: int) -> bool:
    """Whether the `lines` of one quoted `row` look like rows: by their tabs, or by numbers in the same cells."""
    if len(lines) < 2:
        return False
    if delimiter == "\t":
        return any("\t" in cell.partition("\n")[2] for cell in row)
    shapes = {tuple(cell.strip().isdigit() for cell in line.split(delimiter)) for line in lines}
    shape = shapes.pop()
    return not shapes and len(shape) == width and any(shape)
