"""WikiText (Merity et al., 2016): the raw and word-level files, and the table on the Hub."""

import logging
import re
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import PurePosixPath

from tokenlink_data.corpora import hub
from tokenlink_data.corpora.origin import Origin
from tokenlink_data.corpora.saved import saved_splits
from tokenlink_data.corpora.splits import SPLITS, Split
from tokenlink_data.corpora.text import records_identity, refuse_column
from tokenlink_data.errors import InputError, legible
from tokenlink_data.files.cleaning import tidy
from tokenlink_data.files.columnar import parquet_texts
from tokenlink_data.files.decoding import read_lines
from tokenlink_data.files.formats import detect_format, read_records
from tokenlink_data.files.listing import File, list_files

logger = logging.getLogger(__name__)

HUB_ID = "Salesforce/wikitext"
HUB_CONFIG = "wikitext-103-raw-v1"

_FILE = re.compile(r"(?:wiki\.)?(train|valid|test)(?:ation)?(?:-\d+-of-\d+)?\.(?:raw|tokens|txt|parquet)")
_SPLIT_OF = {"train": "train", "valid": "validation", "test": "test"}
_REPAIRS = [
    (re.compile(r"<unk>|<formula>"), ""),
    (re.compile(r"  +"), " "),
    (re.compile(r" ?@([-,.])@ ?"), r"\1"),
    (re.compile(r'" ([^"]*?) ?"'), r'"\1"'),
    (re.compile(r" (?=[,.;:!?%)\]](?!\w)|'(?:s|t|m|d|re|ve|ll)\b|n't\b)"), ""),
    (re.compile(r"(?<![\w'])' ([^']{1,80}?) '(?!\w)"), r"'\1'"),
    (re.compile(r"(?<=s) '(?!\w)"), "'"),
    (re.compile(r"([(\[$£€]) "), r"\1"),
    (re.compile(r' ?(?:\(\)|"")'), ""),
    (re.compile(r"^[,;: ]+"), ""),
]


def wikitext_splits(source: Origin) -> dict[str, Split]:
    """The splits that `source` holds. No text is read yet."""
    if source.path is None:
        return {split: Split(lambda: [HUB_ID, HUB_CONFIG], partial(_hub_documents, split)) for split in SPLITS}
    files = wikitext_files(source)
    if not files and (saved := saved_splits(source.location)):
        return {split: _table_split(shards, source) for split, shards in saved.items()}
    if not files:
        raise InputError(
            f"{legible(str(source.path))} holds no WikiText files (wiki.test.raw or wiki.test.tokens); "
            "check --path, or use --corpus text"
        )
    if files == [File(source.location)]:
        is_release = _FILE.fullmatch(files[0].name.name) and files[0].name.suffix != ".txt"
        if not is_release and detect_format(files[0], source.column, source.encoding).has_columns:
            return {"test": _table_split(files, source)}
        return {"test": _local_split(files, source, editions=1)}
    # Editions repeat each other's articles, so only one can be read: raw if there is one.
    editions: dict[tuple[str, PurePosixPath], dict[str, list[File]]] = {}
    for file in files:
        if named := _FILE.fullmatch(file.name.name):
            edition = editions.setdefault((file.name.suffix, file.name.parent), {})
            edition.setdefault(_SPLIT_OF[named[1]], []).append(file)
    chosen = min(editions, key=lambda edition: (edition[0] != ".raw", "raw" not in edition[1].name))
    return {split: _local_split(members, source, len(editions)) for split, members in editions[chosen].items()}


def wikitext_files(source: Origin) -> list[File]:
    """Those that are named as the releases name theirs."""
    return list_files(source.location, lambda name: bool(_FILE.fullmatch(name.name)), "wikitext")


def clean_articles(lines: Iterable[str]) -> Iterator[str]:
    """Paragraphs as they were written: no headings, placeholders, or spaces that the release put round punctuation."""
    for line in lines:
        text = tidy(line)
        if text.startswith("= ") and text.endswith(" ="):
            continue
        for pattern, replacement in _REPAIRS:
            text = pattern.sub(replacement, text)
        if any(map(str.isalnum, text)):
            yield text.strip()


def _table_split(files: list[File], source: Origin) -> Split:
    def documents() -> Iterator[str]:
        for file in files:
            yield from clean_articles(read_records(file, source.column, source.encoding))

    return Split(partial(records_identity, files), documents)


def _local_split(files: list[File], source: Origin, editions: int) -> Split:
    is_table = files[0].name.suffix == ".parquet"
    if not is_table:
        refuse_column(source, files[0])

    def documents() -> Iterator[str]:
        if editions > 1:
            logger.warning("reading %s, from one of %d editions; name another with --path", files[0], editions)
        for file in files:
            lines = parquet_texts(file, source.column or "text") if is_table else read_lines(file, source.encoding)
            yield from clean_articles(lines)

    return Split(lambda: [file.identity() for file in files], documents)


def _hub_documents(split: str) -> Iterator[str]:
    with hub.open_table(HUB_ID, HUB_CONFIG, split, streaming=True) as table:
        for batch in table.iter(batch_size=1000):
            yield from clean_articles(batch["text"])
