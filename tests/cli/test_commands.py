"""Mistakes get one line, with the cause and the remedy."""

import json
import os
import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("run --corpus text --path empty.txt", "empty.txt"),
        ("run --corpus text --path binary.txt", "binary"),
        ("run --corpus europarl --path nowhere", "nowhere"),
        ("run --corpus text", "--path"),
        ("run --schemes propsed", "did you mean 'proposed'"),
        ("run --schemes proposed,etaa=1", "did you mean 'eta'"),
        ("run --schemes nowhere.py:Mine", "nowhere.py"),
        ("run --schemes ml,label=\udce9", "--schemes"),
        ("run --config typo.yaml", "did you mean 'packets'"),
        ("run --config future.yaml", "upgrade"),
        ("run --pakets 3", "did you mean '--packets'"),
        ("run --trainer.num_node 2", "did you mean 'num_nodes'"),
        ("run --snr nan", "--snr"),
        ("run --snr -1000", "--snr"),
        ("run --packets 0", "--packets"),
        ("run --qam 8", "--qam"),
        ("run --schemes attention,ratio=1.5", "ratio"),
        ("run --packet-length 159", "at most 158"),
        ("run --model {gpt2}", "not a masked language model"),
        ("run --model {headless}", "head"),
        ("run --schemes ar,causal_model={bert}", "not a causal"),
        ("run --devices 4096", "--devices 4096"),
        ("run --out empty.txt/below", "cannot write"),
        ("run --schemes e2e", "tokenlink train e2e"),
        ("send --path empty.txt", "empty.txt"),
        ("send hello --path typo.yaml", "both"),
    ],
)
def test_a_mistake_is_named(cli, small, tiny, tmp_path, empty_cache, words, cause):
    files = {"empty.txt": b"", "binary.txt": bytes(range(256)), "typo.yaml": b"pakets: 3", "future.yaml": b"format: 2"}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    command, *rest = words.format(**vars(tiny)).split()
    assert cause in cli(command, *small, *rest).refusal


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("rnu", "did you mean 'run'"),
        ("report .", "no results"),
        ("train e2f", "'e2e'"),
        ("speed --parts pas", "'pass'"),
    ],
)
def test_so_it_is_in_the_other_commands(cli, words, cause):
    assert cause in cli(*words.split()).refusal


def test_no_network_and_no_cached_model_is_one_line(command, tmp_path):
    process = command("run", env=os.environ | {"HF_HUB_OFFLINE": "1", "HF_HUB_CACHE": str(tmp_path / "hub")})
    (line,) = process.communicate()[1].splitlines()
    assert process.returncode == 2 and "not cached" in line


def test_help_and_cheap_mistakes_import_nothing_heavy():
    program = (
        "import sys, tokenlink.cli as c; c.main(['run', '--packets', '0']); print({'torch', 'pandas'} & {*sys.modules})"
    )
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "set()\n"


def test_schemes_lists_options_and_needs(cli):
    listed = {entry["name"]: entry for entry in json.loads(cli("schemes", "--json").out)}
    assert {"proposed", "rx-only", "ml", "huffman-ldpc", "ar", "e2e", "attention", "unigram"} <= listed.keys()
    assert (listed["proposed"]["options"]["eta"], listed["rx-only"]["options"]["eta"]) == (2e-3, 5e-4)
    knowing = [name for name in listed if listed[name]["transmitter_knows_channel"]]
    assert knowing == ["adaptive", "masked-ldpc", "placed", "proposed", "webp-ldpc"]
    assert "needs: tokenlink train e2e" in cli("schemes").out
