"""Real processes, over NCCL or on one shared GPU."""

import pytest
import torch

from registered import up_to_rounding

pytestmark = pytest.mark.gpu


@pytest.fixture(params=[1, 2])
def over_nccl(request):
    """Flags for that many GPUs. Even one goes through NCCL, if the strategy is named."""
    if torch.cuda.device_count() < request.param:
        pytest.skip(f"there are fewer than {request.param} GPUs")
    return ["--devices", request.param, "--trainer.strategy", "ddp"]


def finish(process):
    _, err = process.communicate()
    assert process.returncode == 0, err
    assert all(line.startswith("tokenlink: ") for line in err.splitlines()), err
    assert torch.cuda.get_device_name() in err


def test_a_run_counts_every_packet_once(cli, command, small, read_lines, over_nccl):
    words = ["run", *small, "--schemes", "proposed", "huffman-ldpc", "--snr", 0, 6, "--packets", 5]
    finish(command(*words, *over_nccl, "--out", "shared"))
    cli(*words, "--out", "alone")
    assert read_lines("shared") == up_to_rounding(read_lines("alone"))


def test_processes_that_share_a_gpu_count_every_packet_once(cli, command, small, read_lines):
    words = ["run", *small, "--schemes", "proposed", "--snr", 0, 6, "--packets", 5]
    finish(command(*words, "--trainer.devices", "0,0", "--out", "shared"))
    cli(*words, "--out", "alone")
    assert read_lines("shared") == up_to_rounding(read_lines("alone"))


def test_a_training_exports_weights_that_a_run_takes(cli, command, tiny, small, empty_cache, over_nccl):
    sizes = ["--packet-length", 16, "--batch-size", 2, "--validation-packets", 4, "--steps", 4]
    finish(command("train", "deepsc", "--model", tiny.bert, "--embedder", tiny.embedder, *sizes, *over_nccl))
    assert cli("run", *small, "--schemes", "deepsc", "--packets", 1).status == 0
