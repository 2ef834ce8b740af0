"""Each family on the fast path, against its stock model."""

import pytest
import torch
import torch.nn.functional as F
import transformers

import tiny_masked
from tokenlink.networks.backbones import BertBackbone, HookedBackbone, Renewal
from tokenlink.networks.int8 import Int8ByToken, int8_works

FAMILIES = ["roberta", "distilbert", "modernbert"]
LENGTH = 24
IDS = torch.randint(5, 1000, (2, LENGTH), generator=torch.Generator().manual_seed(0))
ROWS, COLUMNS = torch.tensor([[0, 0, 1], [1, 20, 12]])
needs_int8 = pytest.mark.skipif(not int8_works(), reason="int8 needs an x86 processor")


@pytest.fixture(scope="module")
def folders(tiny, tmp_path_factory):
    return tiny_masked.build(tmp_path_factory.mktemp("masked")) | {"distilbert": tiny.distilbert}


def stock(folder):
    return transformers.AutoModelForMaskedLM.from_pretrained(folder).eval().requires_grad_(False)


@pytest.mark.parametrize("family", FAMILIES)
def test_ids_and_embeddings_give_the_stock_logits(folders, family):
    model = stock(folders[family])
    wanted = model(IDS).logits[ROWS, COLUMNS]
    embedded = model.get_input_embeddings()(IDS)
    backbone = BertBackbone(model)
    for inputs in (IDS, embedded):
        torch.testing.assert_close(backbone(inputs, ROWS, COLUMNS), wanted, atol=1e-3, rtol=1e-3)


@pytest.mark.parametrize("family", FAMILIES)
def test_rows_that_are_computed_again_on_kept_states_give_the_stock_logits(folders, family):
    model = stock(folders[family])
    wanted = model(IDS).logits[ROWS, COLUMNS]
    backbone = BertBackbone(model)
    states = [backbone.empty_states(LENGTH) for _ in IDS]
    for places in ([range(LENGTH)] * 2, [[1, 2, 20], [12, 23]]):
        renewals = [Renewal(own, torch.tensor(some)) for own, some in zip(states, places, strict=True)]
        found = backbone.renew(IDS, ROWS, COLUMNS, renewals)
        torch.testing.assert_close(found, wanted, atol=0.05, rtol=0)  # states have 16 bits


@needs_int8
@pytest.mark.parametrize("bf16", [False, True])
@pytest.mark.parametrize("family", FAMILIES)
def test_int8_stays_near_the_stock_model_and_keeps_states(bench, folders, monkeypatch, family, bf16):
    monkeypatch.setattr("tokenlink.networks.backbones.cpu_has_bf16", lambda: bf16)
    made = bench(model=folders[family], precision="int8", packet_length=LENGTH, packets=1)
    prior = made.link.models.masked
    assert prior.can_keep_states
    ids = torch.tensor(made.packets[0].ids)[None]
    columns = torch.arange(LENGTH)
    rows = torch.zeros_like(columns)
    wanted = stock(folders[family])(ids).logits[0]
    renewal = Renewal(prior.backbone.empty_states(LENGTH), columns)
    for found in (
        prior.backbone(ids, rows, columns),
        prior.backbone.renew(ids, rows, columns, [renewal]),
    ):
        assert float((found - wanted).norm() / (wanted - wanted.mean(dim=0)).norm()) < 0.25


@pytest.mark.parametrize("family", ["distilbert", "modernbert"])
def test_outside_int8_the_later_families_run_their_own_code_as_stored_runs_did(bench, folders, family):
    assert isinstance(bench(model=folders[family], precision="auto").link.models.masked.backbone, HookedBackbone)


@needs_int8
def test_a_huge_token_and_a_wide_channel_leave_the_others_their_levels():
    generator = torch.Generator().manual_seed(0)
    weight, bias, x = (torch.randn(shape, generator=generator) for shape in ((32, 64), 32, (600, 64)))
    x[:, 3] *= 40
    weight[:, 3] /= 40
    x[[0, -1], 9] = 7000
    x[-2] = 0
    layer = Int8ByToken(weight, bias)
    layer(x[:500])
    wanted = F.linear(x[500:], weight, bias)
    errors = (layer(x[500:]) - wanted).norm(dim=1) / wanted.norm(dim=1)
    assert float(errors.max()) < 0.05
