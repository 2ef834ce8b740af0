"""The small model-written corpus in `sample/`."""

from functools import partial
from pathlib import Path

from tokenlink_data.corpora.origin import Origin
from tokenlink_data.corpora.splits import SPLITS, Split
from tokenlink_data.corpora.text import read_documents
from tokenlink_data.files.listing import File

FOLDER = Path(__file__).parents[1] / "sample"


def sample_splits(source: Origin) -> dict[str, Split]:
    """A file for each split, whatever the options of `source`."""
    paths = {split: FOLDER / f"{split}.txt" for split in SPLITS}
    return {
        split: Split(File(path).identity, partial(read_documents, Origin("text", str(path))))
        for split, path in paths.items()
    }
