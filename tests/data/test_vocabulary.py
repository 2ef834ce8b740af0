import pytest
from hypothesis import given
from hypothesis import strategies as st

from tokenlink.networks.hub import load_vocabulary


def test_text_that_spells_a_special_token_is_text(wordpiece, byte_pairs):
    assert wordpiece.decode(wordpiece.encode("[MASK] [SEP]")) == "[ mask ] [ sep ]"
    ids = byte_pairs.encode("<|endoftext|>")
    assert byte_pairs.tokenizer.eos_token_id not in ids
    assert byte_pairs.decode(ids) == "<|endoftext|>"


def test_an_unknown_token_is_spelled_out(wordpiece):
    assert wordpiece.encode("w1 ☃") == [1, wordpiece.unknown_id]
    assert wordpiece.decode([1, wordpiece.unknown_id]) == "w1 [UNK]"


def test_spans_mark_each_token_in_the_text(wordpiece, byte_pairs):
    assert wordpiece.spans(wordpiece.encode("w12 ab."), "w12 ab.") == [(0, 3), (4, 5), (5, 6), (6, 7)]
    assert byte_pairs.spans(byte_pairs.encode("the é cat"), "the é cat")[-1] == (6, 9)


def test_pieces_carry_the_space_that_starts_a_word(wordpiece):
    assert [wordpiece.pieces[token] for token in wordpiece.encode("w3 ab")] == [" w3", " a", "b"]


def test_vocabularies_have_different_fingerprints(wordpiece, byte_pairs):
    assert wordpiece.fingerprint != byte_pairs.fingerprint


@pytest.mark.models
@pytest.mark.parametrize("model", ["bert-base-uncased", "gpt2"])
def test_any_ids_decode_as_the_tokeniser_decodes_them(model):
    vocabulary = load_vocabulary(model)
    tidied = vocabulary.encode("do not . ? ! , ' s n't 'm tokenisers é")

    @given(st.lists(st.sampled_from(tidied) | st.integers(0, vocabulary.size + 50), min_size=5, max_size=60))
    def check(ids):
        assert vocabulary.decode(ids) == vocabulary.tokenizer.backend_tokenizer.decode(ids, skip_special_tokens=False)

    check()
    everything = list(range(vocabulary.size))
    assert vocabulary.decode(everything) == vocabulary.tokenizer.backend_tokenizer.decode(everything, False)
