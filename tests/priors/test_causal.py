import torch
import transformers

from tokenlink.networks.fixed_point import FixedPointGpt2
from tokenlink.networks.key_values import KeyValues


def stock(tiny):
    return transformers.AutoModelForCausalLM.from_pretrained(tiny.gpt2).eval().requires_grad_(False)


IDS = torch.randint(1000, (3, 20), generator=torch.Generator().manual_seed(0))


def test_the_cache_gives_the_prior_of_a_whole_pass(bench, tiny):
    state = bench().link.models.causal(tiny.gpt2).begin()
    found = torch.stack([state.extend(column) for column in IDS.T], dim=1)
    torch.testing.assert_close(found, stock(tiny)(IDS).logits.log_softmax(dim=-1), atol=1e-4, rtol=1e-4)


def test_fixed_point_is_close_to_the_float_model(tiny):
    model = stock(tiny)
    fixed = FixedPointGpt2(model, torch.arange(model.config.vocab_size), torch.device("cpu"))
    frequencies = fixed.frequencies(fixed(IDS, KeyValues()))
    found = (frequencies / frequencies.sum(dim=-1, keepdim=True)).float()
    torch.testing.assert_close(found, stock(tiny)(IDS).logits.softmax(dim=-1), atol=1e-6, rtol=0.02)


def test_fixed_point_gives_the_same_bits_a_token_at_a_time(tiny):
    fixed, cache = FixedPointGpt2(stock(tiny), torch.arange(1000), torch.device("cpu")), KeyValues()
    alone = torch.cat([fixed.frequencies(fixed(IDS[1:2, n : n + 1], cache)) for n in range(20)], dim=1)
    assert torch.equal(alone[0], fixed.frequencies(fixed(IDS, KeyValues()))[1])


def test_sequences_that_part_and_end_read_as_if_each_were_alone(tiny):
    fixed = FixedPointGpt2(stock(tiny), torch.arange(1000), torch.device("cpu"))
    generator = torch.Generator().manual_seed(0)
    cache = KeyValues()
    texts = torch.zeros(1, 0, dtype=torch.long)
    for count in (3, 3, 2, 5, 4, 4, 1, 2) * 5:
        fresh = torch.randint(1000, (len(texts), 1), generator=generator)
        texts = torch.cat([texts, fresh], dim=1)
        assert torch.equal(fixed(fresh, cache)[:, 0], fixed(texts, KeyValues())[:, -1])
        kept = torch.randint(len(texts), (count,), generator=generator)
        cache.keep(kept.tolist())
        texts = texts[kept]
