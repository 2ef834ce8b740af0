from copy import deepcopy

import pytest
import torch

import tiny_causal
from tokenlink.networks import causal, invariant
from tokenlink.networks.predictor import predictor, weights_dtype

OUTPUTS = torch.arange(3, 590)
IDS = torch.randint(590, (3, 20), generator=torch.Generator().manual_seed(0))


@pytest.fixture(scope="module")
def tokenizer():
    return tiny_causal.sentence_pieces()


@pytest.fixture(scope="module", params=tiny_causal.SHAPES)
def stock(request, tokenizer):
    return tiny_causal.network(request.param, tokenizer).requires_grad_(False)


def predictor_of(stock):
    return predictor(deepcopy(stock).to(weights_dtype(stock.config) or torch.float32), OUTPUTS)


def test_every_family_of_the_fast_path_is_tested():
    assert set(invariant.FAMILIES) <= set(tiny_causal.SHAPES)


def test_steps_give_the_logits_of_a_whole_pass_after_sequences_have_parted(stock):
    steps, kept = causal.Steps(stock), torch.tensor([2, 0, 0, 1])
    for column in IDS[:, :7].T:
        steps.extend(column)
    steps.keep(kept)
    found = torch.stack([steps.extend(column) for column in IDS[kept, 7:9].T], dim=1)
    torch.testing.assert_close(found, stock(IDS[kept, :9]).logits[:, 7:], atol=0.02, rtol=0.02)


def test_a_predictor_is_close_to_the_stock_model(stock):
    model = predictor_of(stock)
    frequencies = model.frequencies(model(IDS[:1], model.begin()))
    found = frequencies / frequencies.sum(dim=-1, keepdim=True)
    wanted = stock(IDS[:1]).logits[..., OUTPUTS].softmax(dim=-1)
    assert (found - wanted).abs().sum(dim=-1).max() < 0.08


def test_sequences_that_part_and_end_get_the_bits_that_each_gets_alone(stock):
    model = predictor_of(stock)
    generator = torch.Generator().manual_seed(0)
    cache = model.begin()
    texts = torch.zeros(1, 0, dtype=torch.long)
    found = torch.zeros(1, 0, len(OUTPUTS), dtype=torch.float64)
    for count in (3, 2, 17, 4, 1, 2, 3, 2):
        fresh = torch.randint(590, (len(texts), 1), generator=generator)
        texts = torch.cat([texts, fresh], dim=1)
        found = torch.cat([found, model.frequencies(model(fresh, cache))], dim=1)
        kept = torch.randint(len(texts), (count,), generator=generator)
        cache.keep(kept.tolist())
        texts, found = texts[kept], found[kept]
    for text, frequencies in zip(texts, found, strict=True):
        assert torch.equal(model.frequencies(model(text[None], model.begin()))[0], frequencies)


@pytest.mark.parametrize("has_bf16", [False, True])
def test_a_wide_model_gets_the_same_bits_in_one_pass_and_in_steps(tokenizer, monkeypatch, has_bf16):
    """At this width, stock kernels sum one row in another order than several."""
    monkeypatch.setattr(invariant, "cpu_has_bf16", lambda: has_bf16)
    wide = tiny_causal.SHAPES["llama"] | {"hidden_size": 320, "intermediate_size": 2560}
    monkeypatch.setitem(tiny_causal.SHAPES, "llama", wide)
    model = predictor_of(tiny_causal.network("llama", tokenizer).requires_grad_(False))
    cache = model.begin()
    alone = torch.cat([model.frequencies(model(IDS[1:2, n : n + 1], cache)) for n in range(20)], dim=1)
    assert torch.equal(alone[0], model.frequencies(model(IDS, model.begin()))[1])
