import pytest

from tokenlink_data import InputError, Source, open_corpus
from tokenlink_data.corpora.sentences import short_sentences
from tokenlink_data.sampling import even_batches


@pytest.mark.parametrize(
    "sentences",
    [
        ["Mr. Smith met Dr. J. Doe in the U.S. Senate.", "They spoke of 3.5 tonnes, e.g. Dutch cheese."],
        [
            "See Amendment No. 5 for that!",
            '"Is it still in force?" she asked.',
            "(It is not, alas.)",
            "2 of us said no.",
        ],
        ["We bought nails, screws, etc. for the roof.", "Then we bought tiles, etc.", "¿Dónde está la sala?"],
        ["this text has no capitals at all .", "it is cut all the same ."],
    ],
)
def test_a_paragraph_is_cut_where_its_sentences_end(sentences):
    assert list(short_sentences([" ".join(sentences)])) == sentences


def test_a_line_ends_a_sentence_unless_it_was_wrapped():
    lines = [
        "Opening of the harbour",
        "The vote will take",
        "place at noon.",
        "a dog on a beach",
        "two cats on a mat",
    ]
    assert list(short_sentences(lines)) == [lines[0], "The vote will take place at noon.", *lines[3:]]


def numbered(count):
    """A sentence of `count` words, and one token more, that spells its own length."""
    return " ".join([f"W{count}"] * count) + " ."


@pytest.fixture
def corpus(write, wordpiece):
    path = write("a.txt", " ".join(map(numbered, range(1, 40))))
    return lambda sentences=True, **options: open_corpus(
        Source("text", path, sentences=sentences), wordpiece, **options
    )


def test_each_sentence_of_4_to_30_words_is_one_packet(corpus, wordpiece):
    packets = list(corpus().packets("test"))
    assert sorted(packet.ids for packet in packets) == [tuple(wordpiece.encode(numbered(n))) for n in range(4, 31)]
    assert list(corpus().packets("test", 5)) == packets[:5] != list(corpus(seed=1).packets("test", 5))
    assert corpus().fingerprint("test") != corpus(sentences=False).fingerprint("test")


def test_a_sentence_that_does_not_fit_is_left_out_and_counted(corpus, caplog):
    assert sorted(len(packet.ids) for packet in corpus(packet_length=8).packets("test")) == [5, 6, 7, 8]
    assert "left out 23 of the test split's 27 sentences" in caplog.text
    with pytest.raises(InputError, match="raise --packet-length"):
        corpus(packet_length=4).packets("test")


def test_batches_hold_every_sentence_once_and_need_no_padding(wordpiece):
    corpus = open_corpus(Source("sample", sentences=True), wordpiece, packet_length=256, batch_size=2)
    batches = list(corpus.train_dataloader())
    rows = [tuple(row) for batch in batches for row in batch.tolist()]
    assert sorted(rows) == sorted(packet.ids for packet in corpus.packets("train"))
    assert max(map(len, batches)) == 2


def test_a_key_shuffles_batches_and_keeps_their_number():
    lengths = [4, 5, 6] * 10
    first, second = even_batches(lengths, 4, "a"), even_batches(lengths, 4, "b")
    assert first == even_batches(lengths, 4, "a") != second
    assert len(first) == len(second) == 9
