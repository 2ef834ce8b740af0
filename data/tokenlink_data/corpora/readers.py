"""Which reader a source needs."""

from tokenlink_data.corpora.bundled import sample_splits
from tokenlink_data.corpora.europarl import europarl_splits, europarl_tables
from tokenlink_data.corpora.origin import Origin
from tokenlink_data.corpora.parallel_tables import side
from tokenlink_data.corpora.saved import saved_splits
from tokenlink_data.corpora.splits import Split
from tokenlink_data.corpora.text import read_documents, text_splits
from tokenlink_data.corpora.wikitext import wikitext_files, wikitext_splits
from tokenlink_data.files.listing import File, is_archive

_READERS = {"sample": sample_splits, "europarl": europarl_splits, "wikitext": wikitext_splits, "text": text_splits}


def find_splits(source: Origin) -> dict[str, Split]:
    """The splits that `source` holds, unread."""
    return _READERS[source.corpus](source)


def is_named_for_corpus(source: Origin) -> bool:
    """Whether the path shows by its names that it holds the corpus.

    Any one file, table or saved data set can be read as either corpus, which is right only if the user says so.
    """
    if source.location.is_file() and not is_archive(source.location):
        files = [File(source.location)]
    elif source.corpus == "europarl":
        files = europarl_tables(source)
    elif wikitext_files(source):
        files = []
    else:
        files = [file for shards in saved_splits(source.location).values() for file in shards]
    return source.corpus == "text" or all(source.corpus in str(file.name) for file in files)


def check_content(source: Origin) -> None:
    """Raise InputError if the path lacks the corpus's files, or names a file with no text at its start."""
    find_splits(source)
    if source.corpus == "europarl" and source.path and (tables := europarl_tables(source)):
        next(side(tables[0], source, thorough=False), None)
    elif source.corpus == "text" or (source.path and source.location.is_file() and not is_archive(source.location)):
        next(read_documents(source, thorough=False))
