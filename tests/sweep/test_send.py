"""`tokenlink send`."""

import io
import json

import pytest

TEXT = "the house will vote on the report, and the river will not be asked. " * 3


@pytest.fixture
def send(cli, small):
    def send(*words, schemes=("ml",), snr=80):
        finished = cli("send", *words, *small, "--schemes", *schemes, "--snr", snr, "--json", "true")
        assert finished.status == 0, finished.err
        return json.loads(finished.out)

    return send


def test_long_text_is_cut_into_packets_and_put_together(send, tiny):
    text = TEXT + "zyzzyva " * 5
    for line in send(text, schemes=["ml", "proposed", f"ar,causal_model={tiny.gpt2}"]):
        assert line["packets"] == len(line["instant_snr_db"]) > 3
        assert line["received"] == line["sent"] == text.strip()


def test_one_word_works(send):
    assert [line["received"] for line in send("the", schemes=["proposed", "rx-soft", "attention"])] == ["the"] * 3


def test_a_file_and_standard_input_give_what_the_words_give(send, tmp_path, monkeypatch):
    (tmp_path / "é x.TXT").write_text(TEXT, encoding="utf-16")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(TEXT.encode("utf-8-sig"))))
    assert send(TEXT, snr=-2) == send("--path", "é x.TXT", snr=-2) == send(snr=-2)


def test_special_tokens_spelled_in_text_are_text(send):
    (line,) = send("the [MASK] and [SEP]", schemes=["proposed"])
    assert line["received"].replace(" ", "") == "the[mask]and[sep]"


def test_marks_read_without_colour_and_text_stays_text(cli, small):
    finished = cli("send", TEXT + "[bold] \x1b[2J", *small, "--schemes", "proposed", "--snr", -2)
    assert TEXT in finished.out
    received = finished.out.splitlines()[4]
    assert "<<" in received and ">>" in received
    assert "instantaneous SNR" in finished.out and "SIM" in finished.out
    assert "\x1b" not in finished.out and "bold" in finished.out


def test_text_that_the_tokeniser_loses_is_pointed_out(cli, small):
    assert "bert-base-multilingual-cased" in cli("send", "Καλημέρα κόσμε", *small, "--schemes", "ml").err


@pytest.mark.models
def test_a_multilingual_model_takes_17_bits_and_keeps_french(bench):
    made = bench(model="google-bert/bert-base-multilingual-cased")
    assert made.link.code.bits_per_token == 17
    text = "Je déclare reprise la séance à Bruxelles."
    assert made.link.vocabulary.decode(made.link.vocabulary.encode(text)) == text
