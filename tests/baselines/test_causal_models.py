"""Causal models of other families than GPT-2's, from their folders and through both ends of a scheme."""

import math

import pytest
import torch

import tiny_causal
from tokenlink import InputError
from tokenlink.metrics.ideal_code import code_length_bits
from tokenlink.networks.invariant import InvariantTransformer
from tokenlink.priors.spelling import Speller
from tokenlink.toolkit import SourceCoder
from tokenlink_data.vocabulary import Vocabulary

TOKENISERS = {
    "llama": "pieces",
    "qwen3": "pairs",
    "gemma3_text": "pieces",
    "bloom": "spaced pairs",
    "mpt": "pairs",
    "mamba": "pairs",
}


@pytest.fixture(scope="module")
def tokenisers():
    pairs = {"pairs": tiny_causal.byte_pairs(), "spaced pairs": tiny_causal.byte_pairs(add_prefix_space=True)}
    return {"pieces": tiny_causal.sentence_pieces(), **pairs}


@pytest.fixture(scope="module")
def folders(tmp_path_factory, tokenisers):
    root = tmp_path_factory.mktemp("causal")
    return {family: tiny_causal.save(root / family, family, tokenisers[kind]) for family, kind in TOKENISERS.items()}


@pytest.fixture(scope="module")
def made(bench):
    return bench(channel="awgn", packets=2)


@pytest.mark.parametrize("family", TOKENISERS)
def test_a_clean_channel_delivers_the_packet(made, folders, family):
    for name in ("ar", "sscc,rate=0.9"):
        for outcome in made.send(f"{name},causal_model={folders[family]}", [40]):
            if name == "ar":
                assert outcome.received == outcome.sent
            else:
                assert list(outcome.reception.ids) == kept(outcome) != []


def kept(outcome):
    return [token for at, token in enumerate(outcome.trial.packet.ids) if at not in outcome.transmission.left_out]


@pytest.mark.parametrize("family", ["llama", "mamba"])
@pytest.mark.parametrize("name", ["adaptive", "harq"])
def test_what_a_noisy_channel_has_room_for_arrives(made, folders, family, name):
    for outcome in made.send(f"{name},causal_model={folders[family]}", [8], made.packets[:1]):
        assert outcome.reception.lm_passes is not None
        assert list(outcome.reception.ids) == kept(outcome) != []


@pytest.mark.parametrize("family", ["gemma3_text", "mpt"])
def test_texts_are_decoded_together_though_each_was_encoded_alone(bench, folders, family):
    """They outgrow both models' windows, and two of them part after a common start."""
    made = bench(packet_length=48, packets=2)
    first, second = (list(packet.ids) for packet in made.packets)
    texts = [first, second[:30], first[:10] + second[:10]]
    coder = SourceCoder(made.link, folders[family])
    messages = [(coder.encode([(ids, 2000)])[0].bits, len(ids)) for ids in texts]
    assert [(found.ids, found.lm_passes) for found in coder.decode(messages)] == [(ids, 1) for ids in texts]


def test_ends_that_disagree_stop_the_scheme(bench, folders, monkeypatch):
    exact = InvariantTransformer.frequencies

    def by_batch(self, hidden):
        """One unit in 2³² more for one token, as a kernel might round on a few rows."""
        frequencies = exact(self, hidden)
        frequencies[:, 0] += len(hidden) < 3
        return frequencies

    monkeypatch.setattr(InvariantTransformer, "frequencies", by_batch)
    with pytest.raises(InputError, match="gave the two ends different probabilities"):
        made = bench(packets=1)
        coder = SourceCoder(made.link, folders["llama"])
        (message,) = coder.encode([(made.packets[0].ids, 2000)])
        coder.decode([(message.bits, 16)])


@pytest.mark.parametrize("family", TOKENISERS)
def test_the_ideal_code_is_the_models_own_loss_after_its_start_token(made, folders, family):
    model, vocabulary = made.link.models.load_causal(folders[family])
    start = "<bos>" if TOKENISERS[family] == "pieces" else "<|endoftext|>"
    ids = torch.tensor([vocabulary.tokenizer.convert_tokens_to_ids(start), *vocabulary.encode("the river rose")])
    log_probs = model(ids[None]).logits[0, :-1, : vocabulary.size].log_softmax(dim=-1)
    wanted = -log_probs.gather(1, ids[1:, None]).sum() / math.log(2)
    assert code_length_bits("the river rose", model, vocabulary) == pytest.approx(float(wanted), rel=1e-4)
    assert made.link.models.causal(folders[family]).start_id == ids[0]
    assert code_length_bits("the river rose " * 20, model, vocabulary) > 10 * wanted  # past MPT's window


def test_a_text_that_the_tokens_cannot_spell_is_not_made_cheap_by_it(made, folders):
    assert code_length_bits("the 河流", *made.link.models.load_causal(folders["llama"])) == 8 * 10


@pytest.mark.parametrize("kind", ["pieces", "pairs", "spaced pairs"])
def test_pieces_are_spelled_as_in_the_middle_of_a_text(tokenisers, kind):
    vocabulary = Vocabulary(tokenisers[kind])
    word, ending, sign = Speller(vocabulary)([" the", "ing", "."])
    assert len(word) == 1
    assert vocabulary.decode([*vocabulary.encode("see"), *ending, *word, *sign]).strip() == "seeing the."


def test_a_model_that_sees_later_tokens_is_refused(made, tokenisers, tmp_path, monkeypatch):
    shape = tiny_causal.SHAPES["gemma3_text"] | {"use_bidirectional_attention": True}
    monkeypatch.setitem(tiny_causal.SHAPES, "gemma3_text", shape)
    with pytest.raises(InputError, match="sees later tokens"):
        made.link.models.causal(tiny_causal.save(tmp_path, "gemma3_text", tokenisers["pieces"]))


def test_weights_that_give_nan_are_refused(made, tokenisers, tmp_path):
    model = tiny_causal.network("llama", tokenisers["pairs"])
    model.model.layers[0].self_attn.q_proj.weight.data[0] = math.nan
    model.save_pretrained(tmp_path)
    tokenisers["pairs"].save_pretrained(tmp_path)
    with pytest.raises(InputError, match="gives NaN"):
        made.send(f"sscc,causal_model={tmp_path}", [10])
