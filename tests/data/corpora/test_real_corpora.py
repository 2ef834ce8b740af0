import re

import pytest

from tokenlink_data import Source
from tokenlink_data.corpora.readers import find_splits

pytestmark = pytest.mark.corpus


@pytest.mark.parametrize(
    ("corpus", "folder", "language", "words"),
    [
        ("europarl", "europarl", "en", 550_000),
        ("europarl", "europarl-v7", "en", 7_000),
        ("europarl", "europarl-v7", "fr", 7_000),
        ("wikitext", "wikitext", "en", 200_000),
        ("wikitext", "wikitext-tokens", "en", 200_000),
    ],
)
def test_the_test_split_is_whole_and_clean(corpora, corpus, folder, language, words):
    splits = find_splits(Source(corpus, str(corpora / folder), language=language))
    assert set(splits) == {"train", "validation", "test"}
    text = "\n".join(splits["test"].documents())
    assert len(text.split()) == pytest.approx(words, rel=0.1)
    assert not re.findall(r"</?[A-Za-z]+|@[-,.]@|^= .* =$|\w' s\b(?!')| ,|  |[\x80-\x9f\xad]", text, re.MULTILINE)


def test_europarl_is_split_by_month(corpora):
    splits = find_splits(Source("europarl", str(corpora / "europarl")))
    months = {name: {int(file[6:8]) for file, _ in split.identity()} for name, split in splits.items()}
    assert months == {"train": set(range(1, 8)), "validation": {9}, "test": {10}}
