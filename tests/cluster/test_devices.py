"""Real processes, over gloo."""

import socket

import pytest

CRAMPED = """
import os
import torch
from tokenlink.schemes.composed import Composed

class Cramped(Composed):
    def __init__(self):
        super().__init__(detector="ml")

    def receive_batch(self, observations):
        if os.environ.get("LOCAL_RANK") == "1" and len(observations) > 1:
            raise torch.OutOfMemoryError
        return super().receive_batch(observations)
"""


def assert_alike(shared, alone):
    assert len(shared) == len(alone)
    for one, other in zip(shared, alone, strict=True):
        rounded = {"sim_tiny": pytest.approx(other["sim_tiny"], abs=1e-4)} if one["scheme"] == "proposed" else {}
        assert one == other | rounded


def test_two_processes_count_every_packet_once(cli, command, small, tiny, read_lines, tmp_path):
    """One packet is fewer than the ranks, the five that are added next do not divide, and one rank lacks memory."""
    (tmp_path / "cramped.py").write_text(CRAMPED)
    # Each rank lets the masked model go for the causal one, and loads it again.
    schemes = ["rx-only", f"ar,causal_model={tiny.gpt2},label=ar", "proposed", "huffman-ldpc", "cramped.py:Cramped"]
    words = ["run", *small, "--schemes", *schemes, "--snr", 0, 6]
    for packets in (1, 6):
        process = command(*words, "--packets", packets, "--devices", 2, "--out", "shared")
        out, err = process.communicate()
        assert process.returncode == 0, err
        assert out.count("Means over") == 1
        assert all(line.startswith("tokenlink: ") for line in err.splitlines()), err
    assert "out of memory" in err
    cli(*words, "--packets", 6, "--out", "alone")
    assert_alike(read_lines("shared"), read_lines("alone"))


def test_two_nodes_under_torchrun(cli, command, small, read_lines):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    words = ["run", *small, "--schemes", "ml", "proposed", "--snr", 3, "--packets", 5]
    torchrun = ["-m", "torch.distributed.run", "--nnodes=2", "--master-addr=127.0.0.1", f"--master-port={port}"]
    nodes = [
        command(*words, "--trainer.num_nodes", 2, "--out", "shared", launcher=[*torchrun, f"--node-rank={rank}"])
        for rank in range(2)
    ]
    outputs = [node.communicate(timeout=240) for node in nodes]
    assert [node.returncode for node in nodes] == [0, 0], outputs
    assert ["Means over" in out for out, _ in outputs] == [True, False]
    cli(*words, "--out", "alone")
    assert_alike(read_lines("shared"), read_lines("alone"))
