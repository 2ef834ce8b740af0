import pytest
import torch
import torch.nn.functional as F

import tokenlink
from tokenlink.phy.power import energy
from tokenlink_baselines.deepsc.network import WIDTH, SemanticDecoder
from tokenlink_baselines.deepsc.scheme import DeepSC


@pytest.fixture
def untrained(bench):
    torch.manual_seed(0)
    scheme = DeepSC(segment=5)
    scheme.link = bench().link
    scheme.build(scheme.link.vocabulary.size, 6)
    scheme.prepare_training({"dropout": 0.1})
    return scheme.eval().requires_grad_(False)


def test_greedy_decoding_writes_what_teacher_forcing_predicts():
    torch.manual_seed(0)
    decoder, features = SemanticDecoder(50).eval(), torch.randn(3, 7, WIDTH)
    written = decoder.greedy(features)
    assert len(written.unique()) > 1
    assert decoder.head(decoder(features, written[:, :-1])).argmax(dim=-1).equal(written)


def test_each_segment_of_a_long_packet_is_encoded_alone(untrained):
    ids = torch.randint(1000, (2, 13))
    alone = torch.cat([untrained.transmitter(part) for part in ids.split(5, dim=1)], dim=1)
    alone = alone * (13 * 6 / alone.abs().square().sum(dim=(1, 2), keepdim=True)).sqrt()
    torch.testing.assert_close(untrained.encode(ids), alone, atol=1e-4, rtol=1e-4)


def test_the_sampled_loss_estimates_the_whole_softmax(untrained):
    wanted = torch.multinomial(untrained.link.models.unigram.log_probs.exp(), 64, replacement=True)
    states = torch.randn(64, WIDTH)
    sampled = torch.stack([untrained._sampled_cross_entropy(states, wanted) for _ in range(20)]).mean()
    assert float(sampled) == pytest.approx(
        float(F.cross_entropy(untrained.semantic_decoder.head(states), wanted)), abs=0.1
    )


def test_it_trains_on_sentences_and_spends_the_budget_with_no_side_bits(bench, tiny, empty_cache, tmp_path):
    text = {"model": tiny.bert, "packet_length": 40, "sentences": True}
    sizes = {"steps": 2, "batch_size": 2, "validation_packets": 2}
    tokenlink.train("deepsc", **text, **sizes, embedder=tiny.embedder, out=tmp_path / "fit")
    made = bench(**text)
    for outcome in made.send("deepsc", [5]):
        length = len(outcome.trial.packet.ids)
        assert energy(outcome.transmission.symbols) == pytest.approx(made.link.channel_uses(length), rel=1e-5)
        assert (len(outcome.transmission.side), len(outcome.reception.ids)) == (0, length)
