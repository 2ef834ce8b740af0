import json
from textwrap import dedent

import pytest

PLAIN = '''
import numpy as np
import torch
from tokenlink import Detection, Detector, MaskingPolicy, Reception, Scheme, Transmission

class Plain(Scheme):
    """Gives what `ml` gives."""

    def symbols(self, packet):
        return self.link.code.modulate(torch.tensor(packet.ids)).flatten()

    def scores(self, seen):
        y, gain = seen.y.view(seen.length, -1), seen.channel.gain.view(seen.length, -1)
        return self.link.code.log_likelihood(y, gain, seen.channel.noise_var)

    def transmit(self, packet, channel):
        return Transmission(self.symbols(packet))

    def receive(self, seen):
        return Reception(ids=self.scores(seen).argmax(-1))
'''


@pytest.fixture
def write_plugin(tmp_path):
    """Writes a file whose class `Mine` derives from a plain scheme and has the given body."""

    def write(body, before="", file="mine.py", base="Plain"):
        indented = "".join(f"    {line}\n" for line in dedent(body).splitlines())
        (tmp_path / file).write_text(f"{PLAIN}\n{dedent(before)}\nclass Mine({base}):\n{indented}")
        return f"{file}:Mine,label=mine"

    return write


@pytest.fixture
def run_schemes(cli, tiny, monkeypatch):
    """A run of four packets at 0 dB, without the figures, which take most of a tiny run's time."""
    monkeypatch.setattr("tokenlink.api.write_report", lambda results, folder: folder / "report.html")
    flags = ["--model", tiny.bert, "--embedders", "none", "--packet-length", 16, "--precision", "fp32", "--snr", 0]
    return lambda *schemes, out="out", more=(): cli("run", *flags, "--schemes", *schemes, "--out", out, *more)


@pytest.fixture
def received(tmp_path):
    """What one scheme of a folder received, packet by packet."""

    def read(label, out="out"):
        file = tmp_path / out / "packets.jsonl"
        lines = map(json.loads, file.read_text().splitlines()) if file.exists() else ()
        return {line["packet"]: line["received"] for line in lines if line["scheme"] == label}

    return read
