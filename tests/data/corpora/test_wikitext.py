import shutil

import pytest

from tokenlink_data import Source
from tokenlink_data.corpora.readers import find_splits
from tokenlink_data.corpora.wikitext import clean_articles


def read(path):
    return {name: list(split.documents()) for name, split in find_splits(Source("wikitext", str(path))).items()}


@pytest.mark.parametrize(
    ("raw", "clean"),
    [
        (" = = Early life = = \n", None),
        (" <unk> . \n", None),
        (" A well @-@ known 1 @,@ 200 @.@ 5 m peak . \n", "A well-known 1,200.5 m peak."),
        (
            " It isn 't \" Tom 's song \" ( 1999 ) ; it cost $ 5 , or 3 % .",
            "It isn't \"Tom's song\" (1999); it cost $5, or 3%.",
        ),
        (" The ships ' crews met <unk> ( <unk> ) in <unk> , twice .", "The ships' crews met in, twice."),
        (
            " They called it ' the dogs ' at .5 miles , where x = 1 .",
            "They called it 'the dogs' at .5 miles, where x = 1.",
        ),
    ],
)
def test_articles_read_as_they_were_written(raw, clean):
    assert list(clean_articles([raw])) == ([clean] if clean else [])


def test_the_release_keeps_its_splits_and_raw_is_preferred(write, tmp_path):
    for name in ("train", "valid", "test"):
        write(f"all/wikitext-2/wiki.{name}.tokens", f" = Title = \n tokens {name} . \n")
        write(f"all/wikitext-2-raw/wiki.{name}.raw", f" = Title = \n raw {name} . \n")
    expected = {"train": ["raw train."], "validation": ["raw valid."], "test": ["raw test."]}
    assert read(tmp_path / "all") == expected
    assert read(shutil.make_archive(tmp_path / "wikitext", "zip", tmp_path / "all")) == expected
    assert read(tmp_path / "all/wikitext-2")["test"] == ["tokens test."]
    assert read(tmp_path / "all/wikitext-2/wiki.valid.tokens") == {"test": ["tokens valid."]}
