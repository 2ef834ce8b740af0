"""One language's side of a table of translations: WMT's TSV files, the Hub's Parquet files, or an export of either."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from tokenlink_data.corpora.origin import Origin
from tokenlink_data.errors import InputError
from tokenlink_data.files.columns import NoSuchColumnError, count_words
from tokenlink_data.files.decoding import open_text, record_lines
from tokenlink_data.files.formats import Format, detect_format, read_records
from tokenlink_data.files.listing import File

LANGUAGES = {
    "bg": "bulgarian", "cs": "czech", "da": "danish", "de": "german", "el": "greek", "en": "english", "es": "spanish",
    "et": "estonian", "fi": "finnish", "fr": "french", "hu": "hungarian", "it": "italian", "lt": "lithuanian",
    "lv": "latvian", "nl": "dutch", "pl": "polish", "pt": "portuguese", "ro": "romanian", "sk": "slovak",
    "sl": "slovene", "sv": "swedish",
}  # fmt: skip

_CODE = "|".join(LANGUAGES)
_PAIR = re.compile(rf"(?<![a-z])({_CODE})[-_]({_CODE})(?![a-z])")
_ALONE = re.compile(rf"\.({_CODE})\.tsv$")
_REQUOTED = re.compile(r'"((?:[^"]*"")+[^"]*)"')
_SAMPLE_LINES = 20


def named_languages(file: File) -> tuple[str, ...]:
    """The languages that the file's name or folder gives, in order: `("fr", "en")` for `europarl-v10.fr-en.tsv`."""
    found = _PAIR.search(file.name.name) or _ALONE.search(file.name.name) or _PAIR.fullmatch(file.name.parent.name)
    return found.groups() if found else ()


def side(file: File, source: Origin, thorough: bool = True) -> Iterator[str]:
    """Each row's text in `source.language`, or in `source.column`. Blank ones count, to keep both sides in step."""
    if source.column is None and _is_bare_tsv(file, source):
        return _cells(file, _position(file, source.language), source.encoding, thorough)
    return read_records(file, source.column or _column(file, source), source.encoding, thorough)


def _is_bare_tsv(file: File, source: Origin) -> bool:
    """As WMT writes it: no header, no quoting, and the sides first, before any notes on the speaker."""
    sides = len(named_languages(file))
    if not sides or detect_format(file, None, source.encoding) is not Format.TABLE:
        return False
    with open_text(file, source.encoding, thorough=False) as text:
        rows = [line.split("\t")[:sides] for line in islice(record_lines(text, str(file)), _SAMPLE_LINES)]
    words = [[count_words(cell) for cell in row] for row in rows if len(row) == sides]
    is_header = bool(rows) and all(len(cell.split()) == 1 and cell.strip().isidentifier() for cell in rows[0])
    return len(words) > len(rows) / 2 and not is_header and all(max(column) > 1 for column in zip(*words, strict=True))


def _position(file: File, language: str) -> int:
    languages = named_languages(file)
    if language not in languages:
        raise _lacks(file, language, languages)
    return languages.index(language)


def _cells(file: File, position: int, encoding: str | None, thorough: bool) -> Iterator[str]:
    with open_text(file, encoding, thorough) as text:
        for line in record_lines(text, str(file)):
            cell = next(islice(chain(line.rstrip("\n").split("\t"), [""]), position, None))
            # A copy that went through pandas or a spreadsheet.
            requoted = _REQUOTED.fullmatch(cell)
            yield requoted[1].replace('""', '"') if requoted else cell


def _column(file: File, source: Origin) -> str | None:
    """The column that is named for the language. None if no column is named for any."""
    language = source.language
    try:
        next(read_records(file, language, source.encoding, thorough=False), None)
    except NoSuchColumnError as error:
        names = error.names
    else:
        return language
    columns = {code: name for name in names for code in LANGUAGES if _is_named_for(name, code)}
    if language in columns:
        return columns[language]
    if columns:
        raise _lacks(file, language, tuple(columns))
    if list(names) == ["1", "2"] and len(named_languages(file)) == 2:
        return names[_position(file, language)]
    return None


def _is_named_for(column: str, code: str) -> bool:
    words = re.split(r"[\W_]+", column.lower())
    return (code in words or LANGUAGES[code] in words) and "non" not in words


def _lacks(file: File, language: str, held: tuple[str, ...]) -> InputError:
    return InputError(f"{file} has no side in {language!r}; give --language {' or '.join(held)}, or name a --column")
