import json
import math
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from plain_channel import draw_channel
from tokenlink.channels.model import open_channel
from tokenlink.channels.passage import Passage
from tokenlink.channels.state import ChannelState
from tokenlink.coding.arithmetic import Decoder, cell, cumulative, encode
from tokenlink.link.signals import Observation
from tokenlink.schemes.registry import build_scheme
from tokenlink_baselines.adaptive.loading import make_plan
from tokenlink_baselines.adaptive.loss_simulation import count_losses
from tokenlink_baselines.adaptive.plan import flat_plan

PROBS = np.array([0.6, 0.3, 0.1 - 1e-9, 1e-9])
ENDS = cumulative(PROBS)
messages = st.lists(st.integers(0, 3), max_size=40)


def decoded(bits, most):
    decoder, symbols = Decoder(bits), []
    while len(symbols) < most and (symbol := decoder.read(ENDS)) is not None:
        symbols.append(symbol)
    return symbols


@given(messages)
def test_a_message_costs_its_information_and_two_bits(message):
    information = -sum(math.log2(cell(ENDS, symbol)[1] / ENDS[-1]) for symbol in message)
    bits, _ = encode([cell(ENDS, symbol) for symbol in message], math.ceil(information) + 2)
    assert decoded(bits, len(message)) == message


@given(messages, st.integers(0, 80))
def test_a_cut_code_yields_just_the_symbols_that_the_encoder_counted(message, length):
    bits, settled = encode([cell(ENDS, symbol) for symbol in message], length)
    assert decoded(bits, len(message)) == message[:settled]


@pytest.fixture(scope="module")
def made(bench):
    return bench(packet_length=64, packets=3, channel="awgn")


@pytest.fixture(scope="module")
def adaptive(made, tiny):
    return made.scheme(f"adaptive,causal_model={tiny.gpt2}")


@given(st.lists(st.integers(0, 1), max_size=300))
def test_any_bits_decode_to_tokens(made, adaptive, bits):
    ids = adaptive._source.decode([(bits, 12)])[0].ids
    assert len(ids) <= 12
    assert all(0 <= token < made.link.vocabulary.size for token in ids)


def test_messages_that_share_a_start_decode_together_as_they_do_alone(adaptive):
    generator = np.random.default_rng(0)
    stems = generator.integers(2, size=(30, 200)).tolist()
    tails = generator.integers(2, size=(30, 60)).tolist()
    whole = [(stem, 12) for stem in stems]
    parted = [(stem[: 4 * number] + tails[number], 14) for number, stem in enumerate(stems)]
    together = adaptive._source.decode(whole + parted + whole[:2])
    assert together == [adaptive._source.decode([message])[0] for message in whole + parted + whole[:2]]
    assert sum(found.lm_passes for found in together) > 20


def test_the_plan_grows_with_the_snr_and_stays_below_capacity():
    snrs = [10 ** (snr_db / 10) for snr_db in range(-14, 12)]
    sizes = [flat_plan(snr, 128, 1024, 1930).block.k for snr in snrs]
    assert sizes == sorted(sizes)
    assert all(0.25 < k / (1024 * math.log2(1 + snr)) < 0.85 for k, snr in zip(sizes, snrs, strict=True))


def test_what_arrives_is_what_the_transmitter_chose_to_keep(made, adaptive):
    kept = []
    for outcome in made.send(adaptive, [-7, -2, 2, 12]):
        sent, ids = outcome.transmission, outcome.trial.packet.ids
        assert outcome.reception.ids == [token for position, token in enumerate(ids) if position not in sent.left_out]
        assert len(sent.side) == 0
        kept.append(len(outcome.reception.ids))
    assert 0 < kept[0] < kept[1] < kept[2] < kept[3] == 64


def test_a_polar_code_delivers_more_in_a_fade_and_leaves_a_good_channel_to_ldpc(made, adaptive, tiny):
    polar = made.scheme(f"adaptive,causal_model={tiny.gpt2},channel_code=polar")
    (faded, good), (ldpc_faded, ldpc_good) = (made.send(each, [-7, 6], made.packets[:1]) for each in (polar, adaptive))
    kept = [token for place, token in enumerate(made.packets[0].ids) if place not in faded.transmission.left_out]
    assert faded.reception.ids == kept
    assert len(kept) > len(ldpc_faded.reception.ids)
    assert torch.equal(good.transmission.symbols, ldpc_good.transmission.symbols)


@pytest.mark.parametrize("uses", [32, 200, 1024, 4096])
@pytest.mark.parametrize("snr", [1e-4, 0.05, 0.5, 50])
def test_a_plan_with_a_polar_code_keeps_to_the_budget_and_below_capacity(uses, snr):
    channel = ChannelState(torch.ones(uses, dtype=torch.complex64), 1 / snr)
    plan = make_plan(channel, uses // 8, uses, 2 * uses, polar=True)
    assert len(plan.places) <= uses
    assert plan.energy.sum() == pytest.approx(uses)
    assert plan.block.message_bits <= max(10, uses * math.log2(1 + snr))


def test_the_channel_code_is_stored_only_where_it_is_not_the_default():
    assert build_scheme("adaptive", {"channel_code": "ldpc"}).options == {"causal_model": "openai-community/gpt2"}
    assert build_scheme("adaptive", {"channel_code": "polar"}).options["channel_code"] == "polar"


def test_where_plain_tokens_are_safe_they_go_uncoded(made, adaptive):
    coded, plain = made.send(adaptive, [12, 16], made.packets[:1])
    assert (coded.transmission.lm_passes, plain.transmission.lm_passes) == (1, None)
    assert coded.received == plain.received == made.packets[0].text


def test_a_block_that_fails_its_crc_invents_no_text(made, adaptive):
    """The noise is 3 dB stronger than both ends were told."""
    for outcome in made.send(adaptive, [2]):
        draw = draw_channel("awgn", 0, outcome.trial.packet.index, made.link.channel_uses(64))
        state = draw.state(2, made.link.device)
        y = draw.apply(outcome.transmission.symbols, replace(state, noise_var=2 * state.noise_var))
        (broken,) = adaptive.receive_batch([Observation(y, state, 64, outcome.transmission.side)])
        assert len(broken.ids) <= 2


DECODER = """
import json, sys, torch
from tokenlink.config.run import RunConfig
from tokenlink.modalities.registry import open_modality
from tokenlink.sweep.setup import open_link
from tokenlink_baselines.adaptive.scheme import Adaptive
from tokenlink_data.datamodules import open_corpus
torch.set_num_threads(2)
config = RunConfig(model=sys.argv[1])
modality = open_modality(config)
scheme = Adaptive(sys.argv[2])
scheme.prepare(open_link(config, modality, open_corpus(config.source, modality.vocabulary), torch.device("cpu")))
messages = json.load(sys.stdin)
print(json.dumps([found.ids for found in scheme._source.decode(messages[:1]) + scheme._source.decode(messages[1:])]))
"""


@pytest.mark.models
def test_another_process_with_other_threads_batches_and_kernels_decodes_the_same(bench):
    models = ["google-bert/bert-base-uncased", "distilbert/distilgpt2"]
    made = bench(model=models[0], packet_length=24, packets=3)
    source = made.scheme(f"adaptive,causal_model={models[1]}")._source
    with torch.inference_mode():
        sent = [(source.encode([(packet.ids, 330)])[0].bits, 24) for packet in made.packets]
    other = subprocess.run(
        [sys.executable, "-c", DECODER, *models],
        input=json.dumps(sent),
        env=os.environ | {"ATEN_CPU_CAPABILITY": "default", "OMP_NUM_THREADS": "2"},
        capture_output=True,
        text=True,
        check=True,
    )
    # 330 bits cannot hold 24 raw tokens, so these went through the model.
    assert json.loads(other.stdout) == [list(packet.ids) for packet in made.packets]


@pytest.mark.parametrize(
    "channel", ["tdl,delay_ns=1000", "tdl,pilots=1,feedback=0.9", "rayleigh,tx=2,rx=2,mimo=multiplex"]
)
def test_few_blocks_are_lost_on_an_uneven_channel(channel):
    losses = count_losses(channel, 3.0, packets=12, length=32)
    assert losses.lost + losses.too_deep <= 1
    assert losses.mean_bits > 0.25 * 256 * math.log2(1 + 10**0.3)


def test_energy_goes_to_the_strong_symbols_and_the_block_stays_below_capacity():
    gain = torch.tensor([2.0, 0.01], dtype=torch.complex64).repeat(512)
    plan = make_plan(ChannelState(gain, 1.0), 128, 1024, 1930)
    assert plan.energy[plan.places % 2 == 0].sum() > 0.97 * 1024
    assert plan.energy.sum() == pytest.approx(1024)
    assert 0.55 < plan.block.k / (512 * math.log2(1 + 2 * 4)) < 0.85


def test_the_less_the_transmitter_knows_the_fewer_bits_it_sends():
    def planned(feedback):
        passages = (Passage(open_channel(f"rayleigh,feedback={feedback}"), 0, n, 256, 5.0) for n in range(4))
        return sum(make_plan(p.transmitter_state(torch.device("cpu")), 32, 256, 490).block.k for p in passages)

    assert planned(1) > planned(0.98) > planned(0.8)
