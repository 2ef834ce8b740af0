import hashlib
import os
import pickle
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import torch

from tokenlink_data import InputError, Packet, Source, Vocabulary, open_corpus, sampling, store

WORDS = 4003
TEXT = "".join(f"w{n}" + ("\n\n" if n % 7 == 0 else " ") for n in range(WORDS))


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(store, "BLOCK_CHARACTERS", 600)


@pytest.fixture
def large(monkeypatch):
    monkeypatch.setattr(sampling, "TOKENISE_WHOLE_BYTES", 0)


@pytest.fixture(params=["small", "large"])
def either_size(request):
    if request.param == "large":
        request.getfixturevalue("large")


@pytest.fixture
def numbers(write):
    return Source("text", write("numbers.txt", TEXT))


def test_a_small_split_is_cut_without_loss(numbers, wordpiece):
    packets = open_corpus(numbers, wordpiece, 10).packets("test", None)
    assert sorted(packet.ids for packet in packets) == [tuple(range(WORDS)[n : n + 10]) for n in range(0, WORDS, 10)]


@pytest.mark.parametrize("length", [1, 10, 129])
def test_packets_are_full_runs_that_never_overlap(numbers, wordpiece, either_size, length):
    packets = open_corpus(numbers, wordpiece, length).packets("test", 10**9)
    assert [packet.index for packet in packets] == list(range(len(packets)))
    for packet in packets:
        assert packet.ids == tuple(range(WORDS)[packet.ids[0] : packet.ids[0] + length])
        assert packet.text == " ".join(f"w{n}" for n in packet.ids)
    tokens = [token for packet in packets for token in packet.ids]
    assert len(tokens) == len(set(tokens)) > {1: WORDS - 1, 10: 0.9 * WORDS, 129: 0.5 * WORDS}[length]


def test_a_larger_count_extends_a_smaller(numbers, wordpiece, either_size):
    everything = open_corpus(numbers, wordpiece, 10, seed=-3).packets("test", None)
    for count in (1, 7, 200, len(everything) - 1):
        assert list(open_corpus(numbers, wordpiece, 10, seed=-3).packets("test", count)) == everything[:count]
    assert list(open_corpus(numbers, wordpiece, 10, seed=4).packets("test", 7)) != everything[:7]


def test_even_a_small_sample_is_uniform(write, wordpiece, either_size):
    # Words of one length, so that uniform over the text is uniform over the ids.
    corpus = open_corpus(Source("text", write("a.txt", " ".join(f"w{n}" for n in range(1000, 5000)))), wordpiece, 10)
    starts = []
    for corpus.seed in range(200):
        starts += [packet.ids[0] for packet in corpus.packets("test", 4)]
    for bins in (Counter(start // 400 for start in np.array(starts) - 1000), Counter(s % 100 // 10 for s in starts)):
        # 27.9 is the 99.9th percentile of chi-squared with nine degrees of freedom.
        assert sum((bins[n] - 80) ** 2 / 80 for n in range(10)) < 27.9


def test_the_order_of_a_seed_is_the_same_everywhere(numbers, wordpiece):
    key = np.frombuffer(hashlib.sha256(b"0").digest(), "<u4")
    starts = [packet.ids[0] for packet in open_corpus(numbers, wordpiece, 10).packets("test", 5)]
    assert starts == list(10 * np.random.RandomState(key).permutation(401)[:5])


def test_a_few_packets_of_a_large_split_tokenise_little_of_it(numbers, wordpiece, large, monkeypatch):
    seen, encode = [], wordpiece.encode
    monkeypatch.setattr(wordpiece, "encode", lambda text: seen.append(text) or encode(text))
    open_corpus(numbers, wordpiece, 10).packets("test", 3)
    assert sum(map(len, seen)) <= 3 * 600


def test_test_packets_do_not_read_the_training_split(write, tmp_path, wordpiece):
    write("wiki.train.raw", bytes(100))
    write("wiki.test.raw", " w1 w2 \n")
    corpus = open_corpus(Source("wikitext", str(tmp_path)), wordpiece)
    assert [corpus.has_split(split) for split in ("train", "validation", "test")] == [True, False, True]
    assert list(corpus.packets("test", 32)) == [Packet(0, (1, 2), "w1 w2")]
    assert corpus.description == "wikitext (local)"


def test_one_word_is_one_packet_and_no_training_split(write, wordpiece):
    corpus = open_corpus(Source("text", write("word.txt", "w5")), wordpiece)
    assert list(corpus.packets("test", 32)) == [Packet(0, (5,), "w5")]
    assert (corpus.description, corpus.has_split("train"), len(corpus.windows("test"))) == ("text (word.txt)", False, 0)
    with pytest.raises(InputError, match="no train split"):
        corpus.windows("train")
    with pytest.raises(InputError, match="--packets"):
        corpus.packets("test", 0)


def test_blocks_give_the_tokens_of_the_whole_text(write, byte_pairs):
    lines = ["the cat sat on the mat é"] * 200
    corpus = open_corpus(Source("text", write("a.txt", "\n".join(lines))), byte_pairs)
    assert np.concatenate(list(corpus.token_ids("test"))).tolist() == byte_pairs.encode(" ".join(lines))


def test_windows_cover_the_split_and_travel_without_its_tokens(numbers, wordpiece):
    pickled = pickle.dumps(open_corpus(numbers, wordpiece, 10).windows("test"))
    assert len(pickled) < 1000
    windows = torch.stack(list(pickle.loads(pickled)))
    assert windows.dtype == torch.int64
    assert torch.equal(windows, torch.arange(4000).view(400, 10))


def test_the_sample_feeds_every_dataloader(wordpiece):
    corpus = pickle.loads(pickle.dumps(open_corpus(Source(), wordpiece, 16, batch_size=3)))
    for loader in (corpus.train_dataloader(), corpus.val_dataloader(), corpus.test_dataloader()):
        assert next(iter(loader)).shape == (3, 16)
    assert next(iter(corpus.predict_dataloader())) == list(corpus.packets("test", 3))
    assert len({corpus.fingerprint(split) for split in ("train", "validation", "test")}) == 3


def test_the_fingerprint_is_of_the_cleaned_text(write, wordpiece):
    for path in (write("a.txt", "w1  w2\r\n\r\nw3".encode("utf-16")), write("b.csv", "text\nw1\nw2 w3")):
        assert (
            open_corpus(Source("text", path), wordpiece).fingerprint("test")
            == hashlib.sha256(b"w1 w2 w3").hexdigest()[:16]
        )


def test_an_edit_shows_even_with_the_same_size_and_date(write, wordpiece):
    for token in (1, 2):
        os.utime(path := write("a.txt", f"w{token}"), (0, 0))
        assert open_corpus(Source("text", path), wordpiece).packets("test", 1)[0].ids == (token,)


@pytest.mark.parametrize("damage", [lambda raw: raw[: len(raw) // 2], lambda raw: raw.replace(b"1", b"2")])
@pytest.mark.parametrize("suffix", ["", ".json"])
def test_a_damaged_cache_is_rebuilt(numbers, wordpiece, cache, damage, suffix):
    before = list(open_corpus(numbers, wordpiece).packets("test", None))
    for file in filter(Path.is_file, cache.rglob("*")):
        if file.suffix == suffix:
            file.write_bytes(damage(file.read_bytes()))
    assert list(open_corpus(numbers, wordpiece).packets("test", None)) == before


@pytest.mark.models
def test_the_sample_has_sixteen_full_packets_for_bert():
    from transformers import AutoTokenizer

    bert = Vocabulary(AutoTokenizer.from_pretrained("google-bert/bert-base-uncased"))
    assert len(open_corpus(Source(), bert).windows("test")) >= 16
    assert not set(bert.encode("[MASK] [SEP] [CLS]")) & set(bert.tokenizer.all_special_ids)
