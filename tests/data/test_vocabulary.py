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
