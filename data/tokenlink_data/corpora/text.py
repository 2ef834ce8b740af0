"""The user's own text: a file, a folder or an archive."""

import logging
from collections.abc import Iterator
from pathlib import PurePosixPath

from tokenlink_data.corpora.origin import Origin
from tokenlink_data.corpora.splits import Split
from tokenlink_data.errors import InputError, legible
from tokenlink_data.files.cleaning import tidy
from tokenlink_data.files.decoding import cut_between_words, read_lines
from tokenlink_data.files.delimited import csv_texts
from tokenlink_data.files.listing import File, list_files
from tokenlink_data.files.records import json_texts, parquet_texts

logger = logging.getLogger(__name__)

_PLAIN = ("", ".txt", ".text", ".md", ".rst", ".raw", ".tokens")
_CSV = (".csv", ".tsv", ".tab")
_JSON = (".jsonl", ".ndjson", ".json")
_PARQUET = (".parquet", ".pq")


def text_splits(source: Origin) -> dict[str, Split]:
    """All of the text is the test split."""

    def identity() -> object:
        return [file.identity() for file in _files(source)[0]]

    return {"test": Split(identity, lambda: read_documents(source))}


def read_documents(source: Origin, thorough: bool = True) -> Iterator[str]:
    """The cleaned lines or records of a `text` source, in order, without the blank ones.

    Unless `thorough`, a file's encoding is judged from its start: enough to learn that there is text to read.
    """
    files, others = _files(source)
    if others and thorough:
        logger.warning("skipped %d files that are not named as text, such as %s", len(others), others[0])
    found = False
    for file in files:
        for record in _records(file, source, thorough, alone=len(files) == 1):
            for document in filter(None, map(tidy, cut_between_words(record))):
                found = True
                yield document
    if not found:
        where = f" in the column {source.column!r}" if source.column else ""
        raise InputError(f"{legible(str(source.path))} is empty: it holds no text{where}; give --path some text")


def _files(source: Origin) -> tuple[list[File], list[File]]:
    """The files to read, and those of a folder that are passed over."""
    files = list_files(source.location, lambda name: True, "all")
    if files == [File(source.location)]:
        return files, []
    readable = [file for file in files if _is_text(file.name)]
    if not readable:
        raise InputError(
            f"{legible(str(source.path))} holds no .txt, .md, .csv, .tsv, .jsonl or .parquet file; "
            "name the file itself with --path"
        )
    return readable, [file for file in files if not _is_text(file.name)]


def _is_text(name: PurePosixPath) -> bool:
    return name.suffix in _PLAIN + _CSV + _JSON + _PARQUET


def _records(file: File, source: Origin, thorough: bool, alone: bool) -> Iterator[str]:
    # Windows hides extensions, so that saving "notes.csv" often makes "notes.csv.txt".
    suffix = PurePosixPath(file.name.name.removesuffix(".txt")).suffix
    if suffix in _PARQUET:
        return parquet_texts(file, source.column)
    if suffix in _JSON:
        return json_texts(file, source.column, source.encoding, thorough)
    if suffix in _CSV:
        return csv_texts(file, source.column, source.encoding, thorough)
    if source.column is not None and alone:
        raise InputError(
            f"{file} is read as plain text, which has no columns; drop --column, or name it .csv or .jsonl"
        )
    return read_lines(file, source.encoding, thorough)
