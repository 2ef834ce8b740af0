"""A scheme that brings its own masked model."""

import itertools
import json
import math
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
import transformers
from hypothesis import given
from hypothesis import strategies as st

import tiny_masked
from naive import Paper
from tokenlink import ChannelState, Detector, InputError, Observation, Packet
from tokenlink.link.allowance import side_bit_allowance
from tokenlink.link.crossing import Crossing
from tokenlink.schemes.registry import build_scheme
from tokenlink.schemes.subsets import subset_bits, subset_from
from tokenlink.toolkit import OwnTokens, SymbolLayout, energy

LENGTH = 16


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    return tiny_masked.build(tmp_path_factory.mktemp("masked"))


@pytest.fixture(scope="module")
def modern(folders):
    return folders["modernbert"]


@pytest.fixture(scope="module")
def made(bench):
    return bench(channel="awgn", packets=2)


def packet_of(text, link):
    ids = link.vocabulary.encode(text)
    return Packet(0, tuple(ids), link.vocabulary.decode(ids))


def noiseless(sent, length, noise_var=1e-3):
    gain = torch.ones_like(sent.symbols)
    return Observation(sent.symbols, ChannelState(gain, noise_var), length, sent.side)


def test_the_subsets_of_one_size_take_each_number_below_their_count():
    for size in range(8):
        words = [subset_bits(positions, 7) for positions in itertools.combinations(range(7), size)]
        assert {len(word) for word in words} == {math.ceil(math.log2(len(words)))}
        assert sorted(int("0" + "".join(str(int(bit)) for bit in word), 2) for word in words) == [*range(len(words))]


@given(st.sets(st.integers(0, 199)))
def test_a_subset_comes_back_from_its_bits(positions):
    assert subset_from(subset_bits(positions, 200), 200, len(positions)) == sorted(positions)


@pytest.fixture(scope="module")
def papers_layout(made):
    """GPT-2's tokens in the paper's 8 uses a token."""
    return SymbolLayout(replace(made.link, uses_per_token=8), 50257)


@given(count=st.integers(1, 512))
def test_any_count_fits_and_few_tokens_move_to_a_denser_constellation(papers_layout, count):
    slots = papers_layout.slots(count, 128)
    assert len(slots) == count and slots[-1].uses.stop <= 1024
    assert all(first.uses.stop == second.start for first, second in itertools.pairwise(slots))
    if count <= 256:
        assert sum(slot.code.modem.order > 4 for slot in slots) == 2 * max(0, count - 128)


def test_likelihoods_on_mixed_constellations_are_distances_to_what_would_have_been_sent(made):
    layout = SymbolLayout(made.link, 300)
    ids = torch.arange(0, 250, 10)
    symbols, side = layout.pack(ids, LENGTH)
    slots = layout.slots(len(ids), LENGTH)
    assert len({slot.code for slot in slots}) == 2
    gain, noise = torch.randn(2, len(symbols), dtype=torch.complex64, generator=torch.Generator().manual_seed(0))
    y = gain * symbols + noise
    masked = torch.arange(len(ids) + 1) == 2
    found = layout.evidence(Observation(y, ChannelState(gain, 2.0), LENGTH, side), masked).log_likelihood()
    assert not found[2].any()
    for row, slot, token in zip(found[~masked], slots, ids, strict=True):
        amplitude = symbols[slot.uses] / slot.code.modulate(token)
        others = gain[slot.uses] * amplitude * slot.code.modulate(torch.arange(300))
        wanted = -(y[slot.uses] - others).abs().square().sum(dim=1) / 2.0
        torch.testing.assert_close(row, wanted - wanted.max(), atol=1e-3, rtol=1e-4)


def test_the_stopping_rule_reckons_with_the_budgets_energy(made, modern):
    own = OwnTokens(made.link, modern)
    uses = made.link.channel_uses(LENGTH)
    case = own.case(made.packets[0], ChannelState(torch.ones(uses, dtype=torch.complex64), noise_var=0.25))
    assert case.length != LENGTH
    assert case.snr * case.length * own.link.code.symbols_per_token == pytest.approx(4 * uses)


@pytest.mark.parametrize(
    ("scheme", "settings"),
    [
        ("proposed", {}),
        ("proposed,frames=semantic", {"channel": "awgn,loss=1e-9,frame=24", "qam": 16}),
        ("rx-only,frames=interleaved", {"channel": "awgn,loss=1e-9,frame=24"}),
        ("rx-soft", {"channel": "rayleigh,tx=2,rx=2,mimo=eigenmodes", "uses_per_token": 3}),
        ("ml", {"packet_length": 1}),
    ],
)
def test_a_clean_channel_delivers_the_runs_text_within_its_budget(bench, modern, scheme, settings):
    made = bench(**{"channel": "awgn", "packets": 2} | settings)
    for outcome in made.send(f"{scheme},model={modern}", [70]):
        length = len(outcome.trial.packet.ids)
        assert outcome.received == outcome.sent
        assert 0.99 < energy(outcome.transmission.symbols) / made.link.channel_uses(length) <= 1 + 1e-5
        assert len(outcome.transmission.side) <= side_bit_allowance(length)


def test_it_masks_in_the_stock_models_order_on_its_own_tokens(bench, modern):
    made = bench(channel="awgn", packets=1, packet_length=6, exact=True)
    (outcome,) = made.send(f"proposed,ratio=0.3,detector=ml,model={modern}", [70])
    paper = Paper(modern)
    ids = paper.tokenizer.encode(outcome.sent, add_special_tokens=False)
    for position, _ in list(itertools.islice(paper.order(tuple(ids)), round(0.3 * len(ids)))):
        ids[position] = paper.mask
    assert outcome.received == paper.tokenizer.decode(ids)


@pytest.mark.parametrize("frames", ["in-order", "semantic"])
def test_every_allowed_mask_arrives_and_keeps_the_rank(bench, modern, frames):
    link = bench(channel="awgn,loss=1e-9,frame=24").link
    packet = packet_of("parliament " * 9 + "debate " * 7, link)
    own = OwnTokens(link, modern, frames)
    ids = torch.tensor(own.packet(packet).ids)
    allowed = [own.allowed(count, packet) for count in range(len(ids))]
    refused = set(range(len(ids))) - set(allowed)
    assert allowed[0] == 0 and allowed[-1] == len(ids) - 1 and len(ids) // 2 in refused
    for count in set(allowed):
        left_out = np.random.default_rng(count).permutation(len(ids))[:count]
        sent = own.transmit(packet, left_out)
        assert len(sent.side) <= side_bit_allowance(LENGTH)
        (evidence,) = own.evidence([noiseless(sent, LENGTH)])
        assert evidence.masked.nonzero()[:, 0].tolist() == sorted(left_out)
        assert evidence.most_likely()[~evidence.masked].equal(ids[~evidence.masked])
    for count in refused:
        assert len(own.transmit(packet, range(count)).side) > side_bit_allowance(LENGTH)


def test_the_runs_tokens_that_were_left_out_are_those_whose_letters_were(made, modern):
    packet = packet_of("the parliament and the council", made.link)
    own = OwnTokens(made.link, modern)
    pieces = [own.link.vocabulary.pieces[token] for token in own.packet(packet).ids]
    word = range(2, pieces.index(" and"))
    assert "".join(pieces[position] for position in word) == " parliament" and len(word) > 2
    assert own.transmit(packet, word).left_out == [1]
    assert own.transmit(packet, word[:1]).left_out == []
    with pytest.raises(InputError, match="not all of them"):
        own.transmit(packet, range(len(pieces)))


def test_tokens_that_cannot_fit_are_cut_and_count_as_left_out(bench, modern):
    made = bench(channel="awgn", uses_per_token=2)
    packet = packet_of("parliament " * 4, made.link)
    (outcome,) = made.send(f"ml,model={modern}", [70], [packet])
    assert packet.text.startswith(outcome.received) and 0 < len(outcome.received) < len(packet.text)
    assert outcome.transmission.left_out[-1] == 3


def test_a_lost_frame_masks_the_tokens_in_it(bench, modern):
    made = bench(channel="awgn,loss=0.5,frame=28", uses_per_token=14, packets=1)  # four of its tokens a frame
    (outcome,) = made.send(f"ml,model={modern}", [70])
    tokenizer = transformers.AutoTokenizer.from_pretrained(modern)
    ids = tokenizer.encode(outcome.sent, add_special_tokens=False)
    lost = Crossing(outcome.trial, made.link).deliver(outcome.transmission).channel.lost[: 7 * len(ids) : 7]
    assert 0 < lost.sum() < len(ids)
    assert outcome.received == tokenizer.decode(np.where(lost, tokenizer.mask_token_id, ids))


def test_counts_are_of_the_text_as_the_runs_tokeniser_leaves_it(made, modern):
    vocabulary = made.link.vocabulary
    (ids,) = made.link.models.counted.token_ids("train")
    own = made.link.with_model(modern)
    counts = Counter(own.vocabulary.tokenizer.encode(vocabulary.decode(ids.tolist()), split_special_tokens=True))
    log_probs = own.models.unigram.log_probs
    above_floor = log_probs.exp() - log_probs.exp().min()
    wanted = torch.tensor([counts[token] / counts.total() for token in range(tiny_masked.VOCAB_SIZE)])
    torch.testing.assert_close(above_floor / above_floor.sum(), wanted)
    (capital,) = own.vocabulary.encode(" The")
    assert log_probs[capital] == log_probs.min()
    assert own.models.bigram.after(capital).shape == (tiny_masked.VOCAB_SIZE,)


@pytest.mark.parametrize("scheme", ["proposed", "proposed,send_mask=true", "rx-soft"])
def test_a_model_of_the_runs_vocabulary_gives_what_a_run_on_it_gives(bench, tiny, scheme):
    def results(made, scheme):
        return [(o.reception, o.transmission.side.tolist()) for o in made.send(scheme, [3])]

    on_distilbert = bench(model=tiny.distilbert, packets=2)
    wanted = results(on_distilbert, scheme)
    assert results(bench(packets=2), f"{scheme},model={tiny.distilbert}") == wanted
    assert results(on_distilbert, f"{scheme},model={tiny.distilbert}") == wanted


class HasModel(Detector):
    def __init__(self, model: int = 1):
        self.given = model


def test_a_part_that_has_an_option_called_model_keeps_it():
    built = build_scheme("composed", {"detector": f"{__name__}:HasModel", "model": 5})
    assert built.scheme.detector.given == built.options["model"] == 5
    assert "model" not in build_scheme("proposed", {"model": None}).options


def test_what_cannot_work_is_refused_in_one_line(bench, made, tiny, modern, folders):
    for scheme, words in [
        (f"proposed,model={tiny.gpt2}", "^model=.* is not a masked language model"),
        (f"proposed,send_mask=true,model={modern}", "send_mask needs the run's own tokens"),
        ("proposed,model=[1,2]", "scheme option model"),
    ]:
        with pytest.raises(InputError, match=words):
            made.scheme(scheme)
    with pytest.raises(InputError, match="exceeds the window"):
        bench(packet_length=158, packets=1).send(f"ml,model={folders['roberta']}", [0])


def test_a_run_ranks_them_all_and_records_each_ones_model(cli, small, tiny, folders, modern, read_lines):
    example = Path(__file__).parents[2] / "docs/examples/my_model.py"
    schemes = [
        "proposed",
        f"proposed,model={modern},label=modern",
        f"rx-only,model={folders['deberta']},label=deberta",
        f"{example}:EveryFourth,model={modern},label=mine",
    ]
    finished = cli("run", *small, "--schemes", *schemes, "--packets", 2, "--snr", 0, 70, "--out", "out")
    assert finished.status == 0, finished.err
    summary = json.loads(Path("out/summary.json").read_text())
    models = {"proposed": tiny.bert, "modern": modern, "deberta": folders["deberta"], "mine": modern}
    assert {label: scheme["model"] for label, scheme in summary["schemes"].items()} == models
    assert summary["model_revisions"].keys() >= set(models.values())
    assert [label for label, scheme in summary["schemes"].items() if "parameters" not in scheme["provenance"]] == [
        "proposed"
    ]
    lines = read_lines("out")
    assert len({(line["packet"], line["sent"]) for line in lines}) == 2
    clean = [line for line in lines if line["snr_db"] == 70 and line["scheme"] != "mine"]
    assert {(line["token_error_rate"], line["received_exactly"]) for line in clean} == {(0, 1)}
    assert "Not ranked" not in finished.out and "side bits, where" not in finished.out
