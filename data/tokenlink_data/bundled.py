"""The small model-written corpus in `sample/`."""

from functools import partial
from pathlib import Path

from tokenlink_data.files import File
from tokenlink_data.source import Source
from tokenlink_data.splits import SPLITS, Split
from tokenlink_data.text import read_documents

FOLDER = Path(__file__).parent / "sample"


def sample_splits(source: Source) -> dict[str, Split]:
    """A file for each split, whatever the options of `source`."""
    paths = {split: FOLDER / f"{split}.txt" for split in SPLITS}
    return {
        split: Split(File(path).identity, partial(read_documents, Source("text", str(path))))
        for split, path in paths.items()
    }
