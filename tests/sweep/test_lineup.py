"""Schemes take turns in memory, and that changes no result."""

import weakref
from itertools import count

import pytest
import torch

import tokenlink
from tokenlink.priors.causal import CausalPrior
from tokenlink.priors.masked import MaskedPrior
from tokenlink.sweep.lineup import declares_poolable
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
    instances = count()
    monkeypatch.setattr(Autoregressive, "provenance", lambda _: {"weights": str(next(instances) // 2)})
    finished = cli("run", *small, "--snr", 3, "--schemes", f"ar,causal_model={tiny.gpt2},label=ar", "rx-only")
    assert finished.status == 2 and "of 'ar' changed during the run" in finished.err


def test_schemes_on_the_masked_model_load_it_once(cli, small, loads):
    assert cli("run", *small, "--snr", 3, "--schemes", "proposed", "ml", "rx-only").status == 0
    assert loads == [0]


def test_send_holds_one_network_at_a_time_too(cli, small, tiny, loads):
    assert cli("send", "the house", *small, "--schemes", "proposed", f"ar,causal_model={tiny.gpt2}").status == 0
    assert len(loads) > 1 and not any(loads)


def test_a_users_two_ends_are_two_instances_on_one_network_which_is_then_let_go(tiny, tmp_path):
    networks = {}

    class Mine(HuffmanLdpc):
        def prepare(self, link):
            super().prepare(link)
            self.network = link.models.shared("mine", lambda: torch.nn.Linear(1, 1))

        def transmit(self, packet, channel):
            networks["transmitter"] = id(self), weakref.ref(self.network)
            return super().transmit(packet, channel)

        def receive(self, observation):
            instance, network = networks["transmitter"]
            assert instance != id(self) and network() is self.network
            return super().receive(observation)

    settings = {"model": tiny.bert, "embedders": "none", "packet_length": 16, "snr": 3, "out": tmp_path}
    assert len(tokenlink.run(schemes=["rx-only", Mine], **settings)) == 2
    assert networks["transmitter"][1]() is None


def test_a_users_subclass_of_ours_is_poolable_only_if_it_says_so():
    assert not declares_poolable(type("Silent", (HuffmanLdpc,), {"__module__": "mine"})())
    assert declares_poolable(type("Declared", (HuffmanLdpc,), {"__module__": "mine", "poolable": True})())
