import bz2
import gzip
import io
import json
import lzma
import tracemalloc
import unicodedata
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tokenlink_data import InputError, Source
from tokenlink_data.corpora.text import read_documents
from tokenlink_data.files import decoding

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
}


@pytest.mark.parametrize("name", SAVED_AS)
def test_every_way_of_saving_gives_the_clean_text(name, write):
    assert read(write(name, SAVED_AS[name])) == LINES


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
    ],
    ids=range(11),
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
