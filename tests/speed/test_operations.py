import json

import pytest
import torch

from tokenlink.speed.tally import Tally


@pytest.mark.parametrize(
    ("work", "reads"),
    [
        (lambda x: (x + 1) * 2, 0),
        (lambda x: float(x.sum()), 1),
        (lambda x: x.tolist(), 1),
        (lambda x: x.cpu().numpy(), 1),
        (lambda x: (x.cpu(), (x + 1).cpu()), 2),
        (lambda x: x[x > 0], 1),
        (lambda x: bool((x > 0).any()) and x.nonzero(), 2),
    ],
)
def test_every_way_of_reading_is_counted(work, reads):
    tally = Tally()
    with tally.counting():
        work(torch.ones(3))
    assert tally.reads == reads


def test_a_networks_operations_are_counted_apart():
    tally = Tally()
    network = tally.network(lambda x: x.exp().sum().item())
    x = torch.ones(2, 5)
    with tally.counting():
        network(x.neg())
    assert (tally.operations, tally.reads, tally.network_calls, tally.network_tokens) == (1, 0, 1, 10)
    assert tally.network_operations == 3


def test_a_batch_of_32_takes_few_operations_and_reads_a_packet(cli, small, tiny, empty_cache, tmp_path):
    text = tmp_path / "text.txt"
    text.write_text("\n".join(f"the house will vote on report {n} of {n * n} tomorrow ." for n in range(900)))
    model = ["--model", tiny.bert, "--embedder", tiny.embedder, "--packet-length", 16]
    assert cli("train", "codebook", *model, "--steps", 2, "--validation-packets", 2).status == 0
    own = ["--corpus", "text", "--path", text, "--packet-length", 128]
    rows = json.loads(cli("speed", *small, *own, "--parts", "operations", "--json").out)["parts"]["operations"]
    assert [row["scheme"] for row in rows] == ["proposed", "rx-soft", "codebook"]
    for row in rows:
        assert 0 < row["operations"] <= 600 and 0 < row["reads"] <= 15
        assert row["model calls"] > 0


def test_a_batchs_texts_share_the_embedders_calls(cli, small):
    def calls(batch_tokens):
        own = ["--packets", 8, "--batch-tokens", batch_tokens, "--schemes", "ml", "--parts", "operations", "--json"]
        (row,) = json.loads(cli("speed", *small, *own).out)["parts"]["operations"]
        return 8 * row["embedder calls"]

    assert calls(32768) < calls(1024) / 4
