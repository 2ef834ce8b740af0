"""Which reader a source needs."""

from tokenlink_data.bundled import sample_splits
from tokenlink_data.europarl import europarl_splits
from tokenlink_data.files import is_archive
from tokenlink_data.source import Source
from tokenlink_data.splits import Split
from tokenlink_data.text import read_documents, text_splits
from tokenlink_data.wikitext import wikitext_splits

_READERS = {"sample": sample_splits, "europarl": europarl_splits, "wikitext": wikitext_splits, "text": text_splits}


def find_splits(source: Source) -> dict[str, Split]:
    """The splits that `source` holds, unread."""
    return _READERS[source.corpus](source)


def check_content(source: Source) -> None:
    """Raise InputError if the path lacks the corpus's files, or names a file with no text at its start."""
    find_splits(source)
    if source.corpus == "text" or (source.path and source.location.is_file() and not is_archive(source.location)):
        next(read_documents(source, thorough=False))
