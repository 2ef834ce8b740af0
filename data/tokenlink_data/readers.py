"""Which reader a source needs."""

from functools import partial
from pathlib import Path

from tokenlink_data.cleaning import tidy
from tokenlink_data.decoding import read_lines
from tokenlink_data.europarl import europarl_splits
from tokenlink_data.files import File
from tokenlink_data.source import Source
from tokenlink_data.splits import SPLITS, Split


def sample_splits(source: Source) -> dict[str, Split]:
    files = {split: File(Path(__file__).parent / "sample" / f"{split}.txt") for split in SPLITS}
    return {
        s: Split(f.identity, partial(lambda f: filter(None, map(tidy, read_lines(f, "utf-8"))), f))
        for s, f in files.items()
    }


def find_splits(source: Source) -> dict[str, Split]:
    return {"sample": sample_splits, "europarl": europarl_splits}[source.corpus](source)


def check_content(source: Source) -> None:
    find_splits(source)
