import itertools
from types import SimpleNamespace

import pytest
import torch
import transformers

from tokenlink.priors.causal import CausalPrior
from tokenlink_baselines.ar.search import beam_search

SIZE, LENGTHS = 4, [3, 4, 1]
EVIDENCE = torch.randn(3, 4, SIZE, generator=torch.Generator().manual_seed(3))


@pytest.fixture
def model():
    torch.manual_seed(0)
    ends = {"bos_token_id": 0, "eos_token_id": 0}
    shape = transformers.GPT2Config(vocab_size=SIZE, n_embd=8, n_layer=1, n_head=1, initializer_range=1.0, **ends)
    return transformers.GPT2LMHeadModel(shape).eval().requires_grad_(False)


def score(model, packet, ids):
    log_prior = model(torch.tensor([[0, *ids[:-1]]])).logits[0].log_softmax(dim=-1)
    return float((log_prior + EVIDENCE[packet, : len(ids)])[range(len(ids)), ids].sum())


def searched(model, width):
    prior = CausalPrior(model, SimpleNamespace(size=SIZE), start_id=0)
    return [ids.tolist() for ids in beam_search(prior, LENGTHS, lambda *at: EVIDENCE[at], width, torch.device("cpu"))]


def test_width_one_is_the_greedy_loop(model):
    wanted = [[] for _ in LENGTHS]
    for packet, ids in enumerate(wanted):
        for _ in range(LENGTHS[packet]):
            ids.append(max((score(model, packet, [*ids, token]), token) for token in range(SIZE))[1])
    assert searched(model, 1) == wanted


def test_a_beam_that_holds_everything_finds_the_map_sequence(model):
    wanted = [
        max((score(model, packet, list(ids)), list(ids)) for ids in itertools.product(range(SIZE), repeat=length))[1]
        for packet, length in enumerate(LENGTHS)
    ]
    assert searched(model, SIZE**3) == wanted


@pytest.mark.models
def test_pretrained_gpt2_corrects_what_ml_cannot(bench):
    made = bench(model="google-bert/bert-base-uncased", channel="awgn", packet_length=48, packets=2)
    for ml, ar in zip(made.send("ml", [3]), made.send("ar", [3]), strict=True):
        words = set(ml.trial.packet.text.split())
        assert len(words & set(ar.received.split())) > 1.5 * len(words & set(ml.received.split()))
