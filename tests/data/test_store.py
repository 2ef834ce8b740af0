"""What a cache of format 1 holds is used where it is right, and only there."""

import hashlib

import pytest

from tokenlink_data import Source, open_corpus, store
from tokenlink_data.derived import derived_file

FORMAT_1_RULES = "1e03cd59fb8b987dddf86cd8a3ab75880a2a234e3670da56b7d2965e2511e502"
CONTENT = "id\ttext\n1\tw1 w2 w3\n2\tw4 w5 w6\n"
DIGEST = hashlib.sha256(CONTENT.encode()).hexdigest()


@pytest.mark.parametrize(
    ("corpus", "name", "identity", "is_used"),
    [
        ("europarl", None, ["Helsinki-NLP/europarl", "en-fr"], True),
        ("wikitext", None, ["Salesforce/wikitext", "wikitext-103-raw-v1"], True),
        ("europarl", "ep-00-10-02.txt", [["ep-00-10-02.txt", DIGEST]], True),
        ("europarl", "europarl-v7.fr-en.en", ["europarl-v7.fr-en.en", DIGEST], True),
        ("wikitext", "wiki.test.raw", [["wiki.test.raw", DIGEST]], True),
        ("text", "a.txt", [["a.txt", DIGEST]], False),
        ("europarl", "a.tsv", ["a.tsv", DIGEST], False),
        ("wikitext", "a.tsv", [["a.tsv", DIGEST]], False),
    ],
)
def test_stored_text_is_used_unless_its_reader_has_changed(corpus, name, identity, is_used, write, wordpiece):
    key = [FORMAT_1_RULES, [corpus, None, None, "en", "test"], identity]
    derived_file("text", key, lambda path: store._write(path, iter(["w99"])))
    source = Source(corpus, name and write(name, CONTENT))
    assert (open_corpus(source, wordpiece).packets("test")[0].text == "w99") is is_used
