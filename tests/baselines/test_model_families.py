"""A masked model that is not built like BERT works, or is refused before any packet or training step."""

import pytest
import torch
import transformers

from tokenlink import InputError

SHAPE = {"hidden_size": 32, "num_hidden_layers": 2, "num_attention_heads": 2, "intermediate_size": 32}
SHAPES = {
    "bart": {"d_model": 32, "encoder_layers": 2, "decoder_layers": 1, "encoder_ffn_dim": 32, "decoder_ffn_dim": 32},
    "deberta": SHAPE | {"relative_attention": True, "pos_att_type": ["c2p", "p2c"], "position_biased_input": False},
    "mobilebert": SHAPE | {"embedding_size": 16, "intra_bottleneck_size": 16},
    "longformer": SHAPE | {"attention_window": 16},
    "fnet": {"hidden_size": 32, "num_hidden_layers": 2, "intermediate_size": 32},
}


@pytest.fixture
def model(tiny, tmp_path, kind):
    torch.manual_seed(0)
    config = transformers.AutoConfig.for_model(kind, vocab_size=1100, pad_token_id=0, **SHAPES[kind])
    transformers.AutoModelForMaskedLM.from_config(config).save_pretrained(tmp_path / kind)
    transformers.AutoTokenizer.from_pretrained(tiny.bert).save_pretrained(tmp_path / kind)
    return str(tmp_path / kind)


@pytest.mark.parametrize("kind", ["bart", "deberta", "mobilebert"])
def test_e2e_is_trained_and_run(cli, tiny, model, empty_cache):
    shared = ["--model", model, "--packet-length", 16]
    sizes = ["--batch-size", 2, "--validation-packets", 2, "--steps", 2, "--trainer.precision", "bf16-mixed"]
    trained = cli("train", "e2e", *shared, *sizes, "--embedder", tiny.embedder, "--out", "fit")
    assert trained.status == 0, trained.err
    sent = cli("send", *shared, "--schemes", "e2e,checkpoint=fit", "--embedders", "none", "--snr", 0, "--", "the vote")
    assert sent.status == 0, sent.err


@pytest.mark.parametrize("kind", ["bart"])
def test_attention_is_that_of_an_encoder_decoders_encoder(bench, model):
    made = bench(model=model, packet_length=20, packets=1)
    (outcome,) = made.send("attention", [80])
    network = transformers.AutoModelForMaskedLM.from_pretrained(model, attn_implementation="eager")
    maps = network(torch.tensor([[2, *made.packets[0].ids, 3]]), output_attentions=True).encoder_attentions
    assert outcome.transmission.left_out == maps[-1][0, :, 0, 1:-1].mean(dim=0).argsort(stable=True)[:6].tolist()


@pytest.mark.parametrize("kind", ["longformer", "fnet"])
def test_attention_that_is_local_or_missing_is_refused_at_once(bench, model):
    with pytest.raises(InputError, match="attention of every token to every other"):
        bench(model=model).scheme("attention")
