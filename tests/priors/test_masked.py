import itertools

import pytest
import torch
import transformers
from hypothesis import given
from hypothesis import strategies as st

from naive import Paper
from tokenlink.networks.packed import onednn_available, pack_linears
from tokenlink.priors.masked import Query, spread


@pytest.mark.parametrize("batch_tokens", [1, 50, 10_000])
@pytest.mark.parametrize("model", ["bert", "distilbert"])
def test_the_fast_backbone_gives_the_stock_models_prior(bench, tiny, model, batch_tokens):
    made, paper = bench(model=getattr(tiny, model), batch_tokens=batch_tokens), Paper(getattr(tiny, model))
    prior, ids = made.link.models.masked, made.packets[0].ids
    query = prior.leave_out(torch.tensor(ids), [[0], [7], [15]])
    wanted = torch.stack([paper.log_prior(ids, position) for position in (0, 7, 15)]).float()
    torch.testing.assert_close(prior.log_prior(query), wanted, atol=1e-3, rtol=1e-3)
    embedded = Query(prior.embeddings[query.inputs], query.rows, query.columns)
    torch.testing.assert_close(prior.log_prior(embedded), wanted, atol=1e-3, rtol=1e-3)


@pytest.mark.models
@pytest.mark.parametrize(
    ("model", "precision", "limit"),
    [
        ("google-bert/bert-base-uncased", "bf16", 0.002),
        ("google-bert/bert-base-uncased", "int8", 0.02),
        ("FacebookAI/roberta-base", "int8", 0.02),
        ("FacebookAI/roberta-base", "fp32", 1e-5),
        ("distilbert/distilbert-base-uncased", "fp32", 1e-5),
    ],
)
def test_real_models_stay_close_to_their_stock_fp32(bench, model, precision, limit):
    if precision == "int8" and not onednn_available():
        pytest.skip("int8 needs an x86 processor")
    made, paper = bench(model=model, precision=precision, packet_length=32, packets=1), Paper(model)
    prior, ids, positions = made.link.models.masked, made.packets[0].ids, range(0, 32, 4)
    found = prior.log_prior(prior.leave_out(torch.tensor(ids), [[position] for position in positions]))
    wanted = torch.stack([paper.log_prior(ids, position) for position in positions])
    assert float((wanted.exp() * (wanted - found)).sum(dim=-1).mean()) < limit


def test_packing_leaves_a_models_output_as_it_was(tiny):
    model = transformers.AutoModelForCausalLM.from_pretrained(tiny.gpt2).eval().requires_grad_(False)
    ids = torch.arange(24).view(2, 12)
    wanted = model(ids).logits
    pack_linears(model)
    torch.testing.assert_close(model(ids).logits, wanted, atol=1e-4, rtol=1e-4)


@given(st.sets(st.integers(0, 127)), st.integers(1, 20))
def test_groups_hold_each_position_once_and_keep_their_distance(positions, gap):
    groups = spread(sorted(positions), gap)
    assert sorted(itertools.chain(*groups)) == sorted(positions)
    assert all(high - low >= gap for group in groups for low, high in itertools.pairwise(group))
    assert len(groups) == max((sum(start <= p < start + gap for p in positions) for start in positions), default=0)
