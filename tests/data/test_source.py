import os
import subprocess
import sys
from pathlib import Path

import pytest

import tokenlink_data
from tokenlink_data import InputError, Source
from tokenlink_data.corpora.readers import is_named_for_corpus


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (Source("europal"), "did you mean europarl"),
        (Source("text"), "--path"),
        (Source("europarl", ""), "--path"),
        (Source("sample", "words.txt"), "takes no --path"),
        (Source("text", "missing\n\x1b[0m.txt"), "does not exist"),
        (Source("text", "empty.txt"), "is empty"),
        (Source("europarl", "empty.txt"), "is empty"),
        (Source("text", "blank.txt"), "is empty"),
        (Source("wikitext", "binary.txt"), "is binary"),
        (Source("text", "pictures"), "holds no .txt"),
        (Source("europarl", "pictures"), "no Europarl files"),
        (Source("wikitext", "pictures"), "no WikiText files"),
        (Source("text", "words.txt", encoding="klingon"), "no encoding"),
        (Source("text", "words.txt", encoding="base64"), "no encoding"),
        (Source("text", "words.txt", column="body"), "no columns"),
        (Source("europarl", language="xx"), "no language 'xx'"),
        (Source("wikitext", language="fr"), "English only"),
    ],
)
def test_a_mistake_gets_one_line_with_a_remedy(source, message, write, tmp_path, monkeypatch):
    files = {"words.txt": "words", "empty.txt": "", "blank.txt": "\ufeff \n\n", "binary.txt": bytes(range(256))}
    for name, content in (files | {"pictures/a.png": ""}).items():
        write(name, content)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message) as refusal:
        source.check()
    assert str(refusal.value).isprintable()
    assert "; " in str(refusal.value)


def test_checking_a_source_imports_nothing_heavy(write):
    program = (
        "import sys, tokenlink_data.cache; from tokenlink_data import Source; Source('text', sys.argv[1]).check();"
        "print(*{'torch', 'lightning', 'datasets', 'pandas', 'transformers', 'numpy'} & set(sys.modules))"
    )
    environment = os.environ | {"PYTHONPATH": str(Path(tokenlink_data.__file__).parents[1])}
    command = [sys.executable, "-c", program, write("a.csv", "text\nSome words.")]
    assert subprocess.check_output(command, env=environment, text=True).strip() == ""


def test_every_public_name_loads():
    assert all(getattr(tokenlink_data, name).__name__ == name for name in tokenlink_data.__all__)


@pytest.mark.parametrize(
    ("corpus", "file", "path", "is_named"),
    [
        ("europarl", "notes.txt", "notes.txt", False),
        ("europarl", "all/train-00000-of-00001.parquet", "all", False),
        ("europarl", "all/europarl/en-fr/train-00000-of-00001.parquet", "all", True),
        ("europarl", "all/ep-00-10-02.txt", "all", True),
        ("wikitext", "all/wiki.train.raw", "all", True),
    ],
    ids=range(5),
)
def test_other_text_is_not_taken_for_a_corpus_unasked(corpus, file, path, is_named, write, tmp_path):
    write(file, "Some words.")
    assert is_named_for_corpus(Source(corpus, str(tmp_path / path))) is is_named
