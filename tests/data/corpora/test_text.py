import bz2
import gzip
import hashlib
import io
import json
import lzma
import shutil
import tracemalloc
import unicodedata
import zipfile

import datasets
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tokenlink_data import InputError, Source
from tokenlink_data.corpora.text import read_documents, text_splits
from tokenlink_data.files import decoding
from tokenlink_data.files.formats import READER_RULES

LINES = ["The café opens at nine, and closes late.", 'She said "yes" to the plan.', "Water is safe to drink here."]
PLAIN = "\n".join(LINES) + "\n"
QUOTED = ['"' + line.replace('"', '""') + '"' for line in LINES]


def rows(pattern, cells=QUOTED):
    return "".join(pattern.format(n=n, text=cell) + "\n" for n, cell in enumerate(cells))


def records(make):
    return "".join(json.dumps(make(line)) + "\n" for line in LINES)


def parquet(**columns):
    buffer = io.BytesIO()
    pq.write_table(pa.table(columns), buffer)
    return buffer.getvalue()


def pandas(orient, index=None, **options):
    return pd.DataFrame({"id": [7, 8, 9], "speech": LINES}, index=index).to_json(orient=orient, **options)


def read(path, **options):
    source = Source("text", path, **options)
    source.check()
    return list(read_documents(source))


SAVED_AS = {
    "plain.txt": PLAIN,
    "mes données/NOTES D'ÉTÉ.TXT": PLAIN,
    "blank.txt": "\r\n \r\n" + PLAIN.replace("\n", " \t\r\n\r\n") + "\x1a",
    "decomposed.txt": unicodedata.normalize("NFD", PLAIN),
    "invisible.txt": PLAIN.replace("closes", "clo\xadses").replace("Water is", "\ufeff\x1b[1mWater\x1b[0m\xa0is"),
    "wide.txt.GZ": gzip.compress(PLAIN.encode("utf-16")),
    "unnamed-gzip.txt": gzip.compress(PLAIN.encode()),
    "a.txt.bz2": bz2.compress(PLAIN.encode()),
    "a.txt.xz": lzma.compress(PLAIN.encode()),
    "comma.csv": "id,speaker,speech\n" + rows("{n},Mr Smith,{text}"),
    "semicolon.CSV": ("id;speech;score\n" + rows("{n};{text};1,5")).encode("cp1252"),
    "excel.csv": "sep=;\nid;speech\n" + rows("{n};{text}"),
    "tabs.tsv": ("id\tspeech\n" + rows("{n}\t{text}", LINES)).encode("utf-16"),
    "titled.csv": "Speeches of the day,,\n,,\nid,speech,score\n" + rows("{n},{text},2\n,,"),
    "two-headers.csv": "Item,,Result\nid,speech,score\n" + rows("{n},{text},2"),
    "padded.csv": "id , Text \n" + rows("{n} , {text} "),
    "pandas.csv": ",speech\n" + rows("{n},{text}"),
    "headless.csv": rows("{n},{text}"),
    "multiline.csv": "id,speech\n" + rows("{n},{text}").replace("at nine", "at\nnine"),
    "one.csv": "speech\n" + rows("{text}"),
    "one-unquoted.csv": "speech\n" + PLAIN,
    "one-titled.csv": "Speeches of the day\n\nspeech,\n" + rows("{text},"),
    "one-pasted.csv": "```csv\nspeech\n" + rows("{text}") + "```\n",
    "one-headless.csv": PLAIN,
    "hidden-extension.csv.txt": "id,speech\n" + rows("{n},{text}"),
    "flat.jsonl": records(lambda line: {"id": 1, "lang": "en", "speech": line}),
    "nested.jsonl.gz": gzip.compress(records(lambda line: {"doc": {"body": line}}).encode()),
    "strings.ndjson": records(str),
    "array.json": json.dumps([{"speech": line} for line in LINES], indent=2),
    "flat.parquet": parquet(id=[1, 2, 3, 4], speech=[*LINES, None], at=pa.array([1, 2, 3, 4], pa.timestamp("ns"))),
    "nested.PARQUET": parquet(doc=[{"body": line, "n": 1} for line in LINES]),
    "bytes.parquet": parquet(speech=[line.encode() for line in LINES]),
    "dictionary.parquet": parquet(speech=pa.array(LINES).dictionary_encode()),
    **{f"{orient}.json": pandas(orient) for orient in ("records", "split", "index", "columns", "values", "table")},
    **{f"named-{orient}.json": pandas(orient, ["a", "b", "c"], indent=2) for orient in ("index", "columns")},
    **{
        f"series-{orient}.json": pd.Series(LINES, name="speech").to_json(orient=orient) for orient in ("index", "split")
    },
    "unnamed-columns.json": pd.DataFrame(enumerate(LINES)).to_json(),
    "pasted.json": f"```json\n{pandas('records', indent=1)}\n```\n",
    "keyed.json": json.dumps({"a": {"text": LINES[0], "n": 1}, "b": {"text": LINES[1]}, "c": {"text": LINES[2]}}),
    "strings.txt": records(str),
    "lists.json": json.dumps({"id": [1, 2, 3], "speech": LINES}),
    "header-row.json": json.dumps([["id", "speech"], *enumerate(LINES)]),
    "rows.jsonl": records(lambda line: ["a1", line]),
    "wrapped.json": json.dumps({"purpose": PLAIN * 2, "data": [{"speech": line} for line in LINES]}),
    "described.json": json.dumps({"description": "Speeches of the day", "speeches": LINES}).replace("[", "[\n"),
    "twice-wrapped.json": json.dumps({"status": "ok", "response": {"docs": [{"body": line} for line in LINES]}}),
    "captions.json": json.dumps(
        {"licenses": [{"name": "No known copyright"}], "annotations": [{"id": 1, "caption": line} for line in LINES]}
    ),
    "by-id.json": json.dumps({f"q{n}": {"speech": line, f"extra{n}": 1} for n, line in enumerate(LINES)}),
    "chat.jsonl": records(lambda line: {"id": "one", "messages": [{"role": "user", "content": line}]}),
    "authors.jsonl": records(lambda line: {"speech": line, "authors": [{"name": "Ann B. Cole"}]}),
    "excel-unicode.txt": ("id\ttext\n" + rows("{n}\t{text}")).replace("\n", "\r\n").encode("utf-16"),
    "commas.txt": "id,speech\n" + rows("{n},{text}"),
    "numbered.txt": rows("{n}\t{text}", LINES),
    "bars.dat": rows("a-{n}|{text}", LINES),
    "lines.txt": records(lambda line: {"speech": line}),
    "lines.csv": records(lambda line: {"speech": line}),
    "table.json": "id;speech\n" + rows("{n};{text}"),
    "parquet.bin": parquet(speech=LINES),
    "page.html": "<title>A page</title><style>p{}</style><script>a<b</script>" + rows("<p>{text}", LINES),
    "page.txt": "<!DOCTYPE html>" + "<br>".join(LINES).replace("é", "&eacute;").replace("safe", "<b>sa</b>fe"),
    "fragment.txt": rows("<p class=x>{text}</p>", LINES),
    "declared.htm": ('<meta charset="macintosh">' + rows("<p>{text}", LINES)).encode("mac_roman"),
}


@pytest.mark.parametrize("name", SAVED_AS)
def test_every_way_of_saving_gives_the_clean_text(name, write):
    assert read(write(name, SAVED_AS[name])) == LINES


def test_the_readers_rules_change_with_what_they_give(write):
    """If this fails, raise `READER_RULES` and record the new pair, or caches will serve what the old readers gave."""
    odd = {
        "a.csv": 'Title\nid,text\n1, "One, ""two""" \nid,text\n2\n3,"Three\nfour"',
        "a.tsv": 'id\ttext\n1\t"One two three"\n2\tFour "five" six\n',
        "a.jsonl": '{"text": ["One", "two"]}\n{"text": 3}\n{"Text": null}\n"Four five"',
        "a.json": '{"title": "One two three", "parts": [{"body": ["Four five", "six seven"]}]}',
        "a.html": "<title>One</title><h1>Two<br>three</h1><td>Four&nbsp;<i>five</i><!-- six -->",
        "a.txt": "One\ttwo\nThree, four\n{five}\x0csix\u2028seven",
    }
    texts = [read(write(name, content)) for name, content in odd.items()]
    assert (READER_RULES, hashlib.sha256(repr(texts).encode()).hexdigest()[:8]) == (2, "8e42a46a"), texts


@pytest.mark.parametrize(
    "text",
    [
        "Hello, world\nGoodbye, moon\nWelcome, sun",
        "\tThe first paragraph is indented.\n\tSo is the second one.",
        "1,000 people came.\n2,000 people left.\n3,000 stayed home.",
        "Text\nA heading may be called so.",
        "[1] A reference.\n[2] Another.",
        '["Quoted," he said.]\nNo more.',
        "{Braces} open this line.",
        "<unk> is a word here.\nSo is <b>this</b>.\nAnd the rest.\nAnd more.",
        "Contents\nOne\t1\nThe chapter itself follows here.\nIt goes on.\nAnd on.",
        '"A line of dialogue."\n"Another one."',
    ],
)
def test_prose_that_looks_a_little_like_something_else_is_prose(text, write):
    assert read(write("a.txt", text)) == [" ".join(line.split()) for line in text.splitlines()]


@pytest.mark.parametrize("header", ["id\ttext\n", ""])
@pytest.mark.parametrize(
    "cells",
    [
        ['"We vote at ten.', "We close at noon.", 'That is all."'],
        ['"We vote at ten.', 'That is all," she said.'],
        ['"Yes," she said at last.', "Then they left."],
        ['"All of this is quoted."', 'Only "part" of this is.'],
        ["Nothing odd for a long time."] * 10_000 + ['"Then a quote opens.'],
    ],
    ids=range(5),
)
def test_a_tsv_without_quoting_has_a_row_a_line(header, cells, write):
    assert read(write("a.tsv", header + rows("{n}\t{text}", cells))) == cells


def test_a_quoted_cell_may_still_run_over_lines(write, caplog):
    assert read(write("a.tsv", 'id\ttext\n1\t"One\ntwo."\n2\t"A ""b"" c."\n')) == ["One two.", 'A "b" c.']
    assert not caplog.text
    read(write("a.csv", 'id,text\n1,"One.\n2,Two.\n3,Three."\n'))
    assert "line 2" in caplog.text and "joins 3 lines" in caplog.text


def test_a_nested_list_is_chosen_by_the_end_of_its_name(write):
    paragraphs = [{"context": line, "qas": [{"question": "What did they say?"}]} for line in LINES]
    path = write("a.json", json.dumps({"data": [{"title": "Cafes", "paragraphs": paragraphs}], "version": "1.1"}))
    with pytest.raises(InputError, match=r"'paragraphs\.context', 'paragraphs\.qas\.question'; choose"):
        read(path)
    assert read(path, column="context") == read(path, column="paragraphs.context") == [" ".join(LINES)]


def test_a_description_is_not_sent_in_place_of_short_texts(write):
    wrapper = {"description": PLAIN, "replies": [{"text": "Hi there"}, {"text": "Yes"}]}
    assert read(write("a.json", json.dumps(wrapper))) == ["Hi there", "Yes"]


def test_an_object_that_is_one_record_is_not_unwrapped(write):
    record = {"id": 1, "body": LINES[0], "authors": [{"name": "Ann B. Cole"}], "meta": {"a": 1}}
    assert read(write("a.json", json.dumps(record))) == read(write("b.json", json.dumps({"doc": record}))) == LINES[:1]


def test_a_saved_data_set_is_read_with_its_splits(tmp_path):
    parts = {"train": LINES, "dev": LINES[:1], "test": LINES[1:]}
    saved = datasets.DatasetDict({name: datasets.Dataset.from_dict({"speech": part}) for name, part in parts.items()})
    saved.save_to_disk(tmp_path / "saved", num_shards={"train": 2})
    datasets.load_from_disk(tmp_path / "saved").map(lambda row: {"speech": "Left behind by map."})
    for path in (tmp_path / "saved", shutil.make_archive(tmp_path / "saved", "zip", tmp_path / "saved")):
        splits = {name: list(split.documents()) for name, split in text_splits(Source("text", str(path))).items()}
        assert splits == {"train": LINES, "validation": LINES[:1], "test": LINES[1:]}
    assert list(text_splits(Source("text", str(tmp_path / "saved/train")))["test"].documents()) == LINES


def test_the_card_of_a_data_set_is_not_its_text(write, tmp_path):
    write("clone/README.md", "---\nlicense: mit\nconfigs: []\n---\nAbout this data set.")
    write("clone/data/train.parquet", parquet(speech=LINES))
    assert read(str(tmp_path / "clone")) == LINES


@pytest.mark.parametrize("name", ["a.txt", "a.csv", "a.parquet", "a.jsonl.gz", "a.zip", "a.tgz", "in/wiki.test.raw"])
@pytest.mark.parametrize("corpus", ["text", "europarl", "wikitext"])
def test_a_git_lfs_pointer_is_named(corpus, name, write):
    path = write(name, f"version https://git-lfs.github.com/spec/v1\noid sha256:{'ab' * 32}\nsize 12345\n")
    with pytest.raises(InputError, match="git lfs pull"):
        Source(corpus, path).check()


TWO_COLUMNS = {
    "a.csv": "question,answer\n" + rows("What did they say then?,{text}"),
    "a.jsonl": records(lambda line: {"question": "What did they say then?", "answer": line}),
    "a.parquet": parquet(question=["What did they say then?"] * 3, answer=LINES),
}


@pytest.mark.parametrize("name", TWO_COLUMNS)
def test_two_columns_of_text_need_the_option(name, write):
    path = write(name, TWO_COLUMNS[name])
    with pytest.raises(InputError, match="'question', 'answer'; choose one with --column"):
        read(path)
    with pytest.raises(InputError, match="did you mean --column 'answer'"):
        read(path, column="anwser")
    assert read(path, column="Answer") == LINES


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", "id,text\n1,Fine.\n2,One, two.\n", "line 3 .* 3 cells for 2 columns"),
        ("a.csv", 'id,text\n1,"Never closed.\n2,Swallowed.\n', "line 2 .* quote"),
        ("a.csv", 'id,text\n1,"Stray.\n2,"Next" one.\n3,Last.\n', "line 2 .* quote"),
        ("a.csv", "text,text\nOne two.,Three four.\n", "2 columns called 'text'"),
        ("a.csv", "id,score\n1,2\n", "no column of text"),
        ("a.csv", "id,text\n", "no text"),
        ("a.jsonl", '{"text": "Fine."}\n\n{"text": "Cut\n', "line 3 .* not JSON"),
        ("a.jsonl", "[" * 100_000, "not JSON"),
        ("a.parquet", SAVED_AS["flat.parquet"][:-20], "not a readable Parquet"),
        ("a.txt.gz", gzip.compress(PLAIN.encode())[:-12], "cut short"),
        ("a.zip", "not an archive", "damaged"),
        ("a.jsonl", '{"text": "試験表"}'.encode("cp932"), "not UTF-8"),
        ("a.jsonl.zst", b"\x28\xb5\x2f\xfd\x04", "zstd -d"),
        ("a.txt", '{"text": "One two three",}', "not JSON"),
        ("a.txt", "id,speech\n1,We vote at ten.\n2,No, we do not.\n", "3 cells for 2 columns"),
        ("a.json", '{"description": "Not the text at all", "data": []}', "no text"),
        ("a.json", '{"body": "One two three four", "replies": [{"text": "Five six seven"}]}', "--column"),
        ("a.jsonl", '{"about": "Not the text at all", "data": [{"text": "One two three"}]}\n' * 2, "--column"),
        ("a.json", '{"description": "One two three four", "authors": [{"name": "Ann B. Cole"}]}', "--column"),
    ],
    ids=range(19),
)
def test_a_faulty_file_is_refused_with_the_cause(name, content, message, write):
    with pytest.raises(InputError, match=message):
        read(write(name, content))


def test_records_without_the_key_are_counted(write, caplog):
    assert read(write("a.jsonl", '{"text": "One."}\n{"id": 2}\n{"Text": "Three."}\n')) == ["One.", "Three."]
    assert "skipped 1 records" in caplog.text


def test_a_folder_and_its_archive_are_read_in_order_of_name(write, tmp_path, caplog):
    files = {"b/c.jsonl": json.dumps(LINES[2]), "B.TXT": LINES[1], "a.txt": LINES[0], "empty.txt": ""}
    files |= {"photo.png": b"\x89PNG", ".git/HEAD": "ref", "__MACOSX/a.txt": b"\0\0\0"}
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for name, content in files.items():
            archive.write(write(f"all/{name}", content), name)
    expected = [LINES[0], LINES[2], LINES[1]]
    assert read(str(tmp_path / "all")) == read(str(tmp_path / "all.zip")) == expected
    assert "photo.png" in caplog.text


@pytest.mark.parametrize("name", ["a.txt", "a.jsonl"])
def test_a_long_line_is_cut_between_words(name, write, monkeypatch):
    monkeypatch.setattr(decoding, "LONGEST_PIECE", 50)
    line = " ".join(f"word{n}" for n in range(300))
    pieces = read(write(name, line if name == "a.txt" else json.dumps(line)))
    assert " ".join(pieces) == line
    assert max(map(len, pieces)) <= 50


def test_memory_does_not_grow_with_the_line(write, monkeypatch):
    monkeypatch.setattr(decoding, "LONGEST_PIECE", 1 << 14)
    source = Source("text", write("a.txt", ("long" * 20 + " ") * 50_000))
    tracemalloc.start()
    try:
        assert sum(len(piece.split()) for piece in read_documents(source)) == 50_000
        assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()


def test_a_record_past_the_limit_is_refused(write, monkeypatch):
    monkeypatch.setattr(decoding, "LONGEST_RECORD", 100)
    with pytest.raises(InputError, match="over 100 characters"):
        read(write("a.jsonl", json.dumps("word " * 50)))
