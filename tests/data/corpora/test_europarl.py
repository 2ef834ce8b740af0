import io
import shutil
import tarfile

import datasets
import pandas as pd
import pytest

from tokenlink_data import InputError, Source
from tokenlink_data.corpora.europarl import clean_sitting, clean_speech, split_days
from tokenlink_data.corpora.readers import find_splits

DAYS = {"train": ["99-12-01", "00-07-03", "01-01-15-002"], "validation": ["00-09-04"], "test": ["00-10-02", "00-12-11"]}


def read(path, **options):
    splits = find_splits(Source("europarl", str(path), **options))
    return {name: list(split.documents()) for name, split in splits.items()}


def expected(language):
    return {split: [f"Said {language} {day}." for day in days] for split, days in DAYS.items()}


@pytest.fixture
def release(write, tmp_path):
    for language in ("en", "fr"):
        for day in [day for days in DAYS.values() for day in days]:
            sitting = f"<CHAPTER ID=1>\nTitle\n<SPEAKER ID=1>\nSaid {language} {day}.\n"
            write(f"release/txt/{language}/ep-{day}.txt", sitting)
    return tmp_path / "release"


def test_tags_and_headings_are_dropped():
    lines = [
        '<CHAPTER ID=1> Opening <SPEAKER ID=1 NAME="President"> Good morning. <P> Sit down.',
        "<CHAPTER ID=2>",
        "Fisheries",
        '<SPEAKER ID=2 NAME="Unclosed',
        "Fish are few, and 1 < 2.",
        "</P >",
        "<CHAPTER ID=3>",
        "",
        "<SPEAKER ID=3>",
        "No heading came first.",
    ]
    speech = ["Good morning.", "Sit down.", "Fish are few, and 1 < 2.", "No heading came first."]
    assert list(clean_sitting(lines)) == speech


@pytest.mark.parametrize(
    ("raw", "language", "clean"),
    [
        ("Today' s vote isn' t the Members' to lose .", "en", "Today's vote isn't the Members' to lose."),
        ("A long\xadterm, well\xad-known plan", "en", "A long-term, well-known plan"),
        (". (FR) We agree.", "en", "We agree."),
        ("rapporteur. (DE) We agree.", "en", "We agree."),
        ("Regulation (EC) No 1 stands.", "en", "Regulation (EC) No 1 stands."),
        ("Qu' il mette l' accord en \x9cuvre", "fr", "Qu'il mette l'accord en œuvre"),
        (" . ", "en", ""),
    ],
)
def test_conversion_marks_are_mended(raw, language, clean):
    assert clean_speech(raw, language) == clean


@pytest.mark.parametrize(
    ("count", "sizes"),
    [
        (1, {"test": 1}),
        (2, {"train": 1, "test": 1}),
        (3, {"train": 1, "validation": 1, "test": 1}),
        (30, {"train": 24, "validation": 3, "test": 3}),
    ],
)
@pytest.mark.parametrize("month", ["2000-09", "2000-10", "2005-03"])
def test_days_of_one_month_are_split_in_order(month, count, sizes):
    days = [f"{month}-{day:02}" for day in range(1, count + 1)]
    splits = split_days(reversed(days))
    assert {split: len(members) for split, members in splits.items()} == sizes
    assert [day for split in sizes for day in splits[split]] == days


@pytest.mark.parametrize("level", ["..", ".", "txt", "txt/en"])
def test_any_level_of_the_release_is_split_by_date(release, level):
    assert read(release / level) == expected("en")


def test_one_sitting_is_all_test(release):
    assert read(release / "txt/en/ep-00-07-03.txt") == {"test": ["Said en 00-07-03."]}


def test_language_picks_the_folder(release):
    assert read(release, language="fr") == expected("fr")
    with pytest.raises(InputError, match="--language fr"):
        read(release / "txt/fr/ep-00-07-03.txt")
    with pytest.raises(InputError, match="--language"):
        read(release, language="de")


@pytest.mark.parametrize("form", ["gztar", "zip"])
def test_an_archive_reads_as_its_folder(release, tmp_path, form):
    archive = shutil.make_archive(tmp_path / "europarl", form, release)
    assert read(archive) == expected("en")
    assert read(archive, language="fr") == expected("fr")


def test_no_member_of_an_archive_is_written_under_its_own_name(tmp_path, cache):
    with tarfile.open(tmp_path / "europarl.tgz", "w:gz") as archive:
        for name in ["../../ep-00-10-02.txt", f"{tmp_path}/ep-00-01-17.txt"]:
            member = tarfile.TarInfo(name)
            member.size = 6
            archive.addfile(member, io.BytesIO(b"Words."))
        link = tarfile.TarInfo("ep-00-09-04.txt")
        link.type, link.linkname = tarfile.SYMTYPE, "europarl.tgz"
        archive.addfile(link)
    assert read(tmp_path / "europarl.tgz") == {"train": ["Words."], "test": ["Words."]}
    assert not [*tmp_path.glob("ep-*"), *cache.rglob("ep-*"), *cache.parent.glob("ep-*")]


def test_both_sides_of_the_parallel_release_are_cut_at_the_same_lines(write, tmp_path):
    write("europarl-v7.fr-en.en", "".join(f"en {n}\n" if n > 9 else "\n" for n in range(50)))
    french = write("europarl-v7.fr-en.fr", "".join(f"fr {n}\n" for n in range(50)))
    assert read(tmp_path)["test"] == [f"en {n}" for n in range(45, 50)]
    edges = {"train": range(40), "validation": range(40, 45), "test": range(45, 50)}
    assert read(french, language="fr") == {split: [f"fr {n}" for n in rows] for split, rows in edges.items()}


PAIRS = pd.DataFrame(
    {"fr": [f"C' est {n} à voir" for n in range(20)], "en": [f"\"It' s {n} to see" for n in range(20)]}
)


def bare(path):
    path.write_text("".join(f"{fr}\t{en}\tep-00-01-17\tMr Speaker\n" for fr, en in PAIRS.values), encoding="utf-8")


def shards(folder):
    for pair in ("de-en", "en-fr"):
        (folder / pair).mkdir(parents=True)
        for at in range(2):
            rows = PAIRS[10 * at : 10 * at + 10].to_dict("records") if pair == "en-fr" else [{"de": "a", "en": "b"}]
            pd.DataFrame({"translation": rows}).to_parquet(folder / pair / f"train-0000{at}-of-00002.parquet")


TABLES = {
    "europarl-v10.fr-en.tsv": bare,
    "europarl.fr-en.tsv.gz": lambda path: PAIRS.to_csv(path, sep="\t", header=False, index=False),
    "europarl.de-en.tsv": lambda path: PAIRS.to_csv(path, sep="\t"),
    "named.csv": lambda path: PAIRS.set_axis(["French", "text_en"], axis=1).to_csv(path),
    "pairs.jsonl": lambda path: PAIRS.to_json(path, orient="records", lines=True),
    "one.parquet": lambda path: pd.DataFrame({"translation": PAIRS.to_dict("records")}).to_parquet(path),
    "clone": shards,
    "saved": lambda path: datasets.Dataset.from_dict({"translation": PAIRS.to_dict("records")}).save_to_disk(path),
}


@pytest.mark.parametrize("name", TABLES)
def test_a_table_of_two_languages_gives_the_side_that_is_named(name, tmp_path):
    TABLES[name](tmp_path / name)
    Source("europarl", str(tmp_path / name)).check()
    edges = {"train": range(16), "validation": (16, 17), "test": (18, 19)}
    assert read(tmp_path / name) == {split: [f"\"It's {n} to see" for n in rows] for split, rows in edges.items()}
    assert read(tmp_path / name, language="fr")["test"] == ["C'est 18 à voir", "C'est 19 à voir"]
    with pytest.raises(InputError, match="--language"):
        Source("europarl", str(tmp_path / name), language="pl").check()


def test_sides_that_are_not_named_for_a_language_are_chosen_by_column(tmp_path):
    PAIRS.set_axis(["source", "target"], axis=1).to_csv(tmp_path / "pairs.csv")
    with pytest.raises(InputError, match="--column"):
        Source("europarl", str(tmp_path / "pairs.csv")).check()
    Source("europarl", str(tmp_path / "pairs.csv"), "target").check()
    assert read(tmp_path / "pairs.csv", column="target")["test"][0] == "\"It's 18 to see"
