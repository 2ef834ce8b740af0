"""Schemes take turns in memory, and that changes no result."""

import weakref
from itertools import count

import pytest

import tokenlink
from tokenlink.priors.causal import CausalPrior
from tokenlink.priors.masked import MaskedPrior
from tokenlink_baselines.ar.scheme import Autoregressive
from tokenlink_baselines.huffman_ldpc import HuffmanLdpc


@pytest.fixture
def loads(monkeypatch):
    """For each network that is loaded, how many others were alive then."""
    alive, others = weakref.WeakSet(), []

    def watch(kind):
        load = kind.__init__

        def watched(self, *arguments):
            others.append(len(alive))
            alive.add(self)
            load(self, *arguments)

        monkeypatch.setattr(kind, "__init__", watched)

    watch(MaskedPrior)
    watch(CausalPrior)
    return others


def test_one_network_is_held_at_a_time_and_results_are_as_alone(cli, small, tiny, loads, read_lines):
    schemes = ["proposed", f"ar,causal_model={tiny.gpt2},label=ar", "ml", "rx-only"]
    assert cli("run", *small, "--snr", 3, "--schemes", *schemes, "--out", "together").status == 0
    assert len(loads) > 2 and not any(loads)
    for scheme in schemes:
        assert cli("run", *small, "--snr", 3, "--schemes", scheme, "--out", "apart").status == 0
    assert read_lines("together") == read_lines("apart")


def test_weights_that_change_between_two_loads_are_refused(cli, small, tiny, monkeypatch):
    loads = count()
    monkeypatch.setattr(Autoregressive, "provenance", lambda _: {"weights": str(next(loads))})
    finished = cli("run", *small, "--snr", 3, "--schemes", f"ar,causal_model={tiny.gpt2},label=ar", "rx-only")
    assert "of 'ar' changed during the run" in finished.refusal


def test_two_processes_take_the_same_turns(command, small, tiny, tmp_path, read_lines):
    schemes = ["rx-only", f"ar,causal_model={tiny.gpt2},label=ar", "proposed"]
    process = command("run", *small, "--snr", 3, "--schemes", *schemes, "--devices", 2, "--out", "out")
    assert "Traceback" not in process.communicate()[1] and process.returncode == 0
    assert len(read_lines(tmp_path / "out")) == 12


def test_schemes_on_the_masked_model_load_it_once(cli, small, loads):
    assert cli("run", *small, "--snr", 3, "--schemes", "proposed", "ml", "rx-only").status == 0
    assert loads == [0]


def test_a_users_scheme_is_prepared_once(tiny, tmp_path):
    prepared = []

    class Mine(HuffmanLdpc):
        needs = ("a network of its own",)

        def prepare(self, link):
            super().prepare(link)
            prepared.append(self)

    schemes = ["rx-only", Mine, f"ar,causal_model={tiny.gpt2}"]
    settings = {"model": tiny.bert, "embedders": "none", "packet_length": 16, "snr": 3, "out": tmp_path}
    assert len(tokenlink.run(schemes=schemes, **settings)) == 3
    assert len(prepared) == 1
