"""What a summary says of unfinished schemes, and when a run is settled."""

import math

import pytest
from scipy import stats

from tokenlink.config.run import RunConfig
from tokenlink.results import store
from tokenlink.results.leaderboard import leaderboard
from tokenlink.results.merged import Results
from tokenlink.results.settling import is_settled, looks
from tokenlink.sweep.summarise import Asked, summarise
from tokenlink_data.packets import Packet

SETTING = {"corpus": "text", "seed": 0, "channel": "awgn", "qam": 4, "packet_length": 8, "embedders": {"e": "model"}}


@pytest.fixture
def folder(tmp_path):
    folder = store.RunFolder(tmp_path)
    scheme = {"options": {}, "provenance": {}, "transmitter_knows_channel": False, "swept": {}}
    manifest = {"setting": SETTING, "schemes": {"a": scheme, "b": scheme}, "model_revisions": {}}
    folder.write_json(store.MANIFEST, manifest)
    folder.write_text(store.CONFIG, RunConfig(packets=8, snr=[0]).to_yaml())
    return folder


def send(folder, label, packets, sim=lambda packet: 0.5, side_bits=0):
    line = {"scheme": label, "snr_db": 0.0, "instant_snr_db": 0.0, "side_bits": side_bits}
    folder.append(store.PACKETS, [line | {"packet": packet, "sim_e": sim(packet)} for packet in packets])


def finish(folder, labels, packets):
    """Who is unfinished after a command that asked for these."""
    first = [Packet(number, (1,), "text") for number in range(64)]
    summarise(folder, Asked(labels, packets, [0.0]), lambda count: first[:count], {}, {"sim_floor": {}})
    return {label: asked["packets"] for label, asked in folder.read_json(store.SUMMARY)["unfinished"].items()}


def test_a_scheme_is_unfinished_until_it_has_what_it_was_asked_for(folder):
    assert finish(folder, ["a", "b"], 4) == {"a": 4, "b": 4}
    send(folder, "a", range(4))
    send(folder, "b", range(2))
    assert finish(folder, ["a", "b"], 4) == finish(folder, ["a"], 4) == {"b": 4}
    send(folder, "b", range(2, 8))
    assert finish(folder, ["b"], 8) == {}


def test_a_scheme_whose_run_was_killed_is_held_to_the_folders_config(folder):
    send(folder, "b", range(6))
    send(folder, "a", range(4))
    assert finish(folder, ["a"], 4) == {"b": 8}
    assert [line.rank for line in leaderboard(Results([folder.path])).standings] == [1, None]


def test_side_bits_are_judged_by_each_packets_own_length(folder):
    """These packets have one token, where a full one has eight and is allowed 40 bits."""
    send(folder, "a", range(4), side_bits=17)
    send(folder, "b", range(4), side_bits=16)
    finish(folder, ["a", "b"], 4)
    reasons = {line.scheme: line.unranked for line in leaderboard(Results([folder.path])).standings}
    assert reasons == {"a": "17 side bits, where 16 are allowed", "b": None}


def test_a_run_is_looked_at_each_time_that_it_doubles():
    assert looks(100, 0.01) == [8, 16, 32, 64, 100] and looks(16, 0.01) == [8, 16]
    assert looks(4, 0.01) == [4] and looks(100, None) == [100]


def test_the_widest_interval_decides_and_later_packets_do_not(folder):
    """Each score is 0.5 ± 0.1, but out of step, so that their difference is ±0.2. From the ninth on, they are wild."""
    for label, sign in (("a", 1), ("b", -1)):
        send(
            folder, label, range(16), lambda packet, sign=sign: 0.5 + sign * (-1) ** packet * (0.1 + 0.4 * (packet > 7))
        )
    widest = stats.t.ppf(0.975, 7) * 0.2 / math.sqrt(7)
    assert is_settled(folder, ["a", "b"], 8, [0.0], 1.01 * widest)
    assert not is_settled(folder, ["b", "a"], 8, [0.0], 0.99 * widest)
    assert not is_settled(folder, ["a", "b"], 4, [0.0], 10.0)
