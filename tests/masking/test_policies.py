from itertools import pairwise

import pytest
import torch

from naive import Paper, entropy
from tokenlink import InputError, MaskingPolicy
from tokenlink.masking.entropy import ParallelMasking, SequentialMasking
from tokenlink.masking.policy import Ranking
from tokenlink.masking.random import RandomMasking
from tokenlink.masking.search import DEFAULT_NEIGHBOURS, Search
from tokenlink.masking.stopping import Case, FixedRatio


def ranked(policy, made, steps):
    policy.prepare(made.link)
    (ranking,) = policy.rank([(torch.tensor(made.packets[0].ids), lambda ranking: len(ranking.log_q) >= steps)])
    return ranking


def test_lazy_scoring_gives_the_true_q_of_its_own_order(bench, tiny):
    made, paper = bench(), Paper(tiny.bert)
    for policy in (SequentialMasking("lazy"), RandomMasking()):
        ranking, context = ranked(policy, made, 12), list(made.packets[0].ids)
        for position, log_q in zip(ranking.positions, ranking.log_q, strict=False):
            assert log_q == pytest.approx(float(paper.log_prior(context, position)[context[position]]), abs=1e-3)
            context[position] = paper.mask


def test_each_approximation_saves_passes_and_still_orders_every_position(bench):
    made = bench(packet_length=48)
    exact, lazy, grouped = (ranked(SequentialMasking(scoring), made, 48) for scoring in ("exact", "lazy", "grouped"))
    assert all(sorted(ranking.positions) == list(range(48)) for ranking in (exact, lazy, grouped))
    assert 48 * 49 // 2 == exact.passes[-1] > lazy.passes[-1] > grouped.passes[-1]


@pytest.mark.parametrize(("length", "neighbours"), [(32, True), (127, True), (128, False)])
def test_the_default_is_the_same_at_every_length_and_none_goes_by_the_length(bench, empty_cache, length, neighbours):
    made = bench(packet_length=length)
    orders = {value: ranked(SequentialMasking(neighbours=value), made, 24) for value in (None, True, False, "copies")}
    assert orders[None] == orders[neighbours] != orders[not neighbours]
    assert ranked(SequentialMasking(), made, 24) == orders["copies"] != orders[False]


@pytest.mark.parametrize("neighbours", [True, False, "ahead", "copies"])
def test_with_neighbours_none_of_the_last_masked_token_is_passed_over(bench, tiny, neighbours):
    # In 7 tokens no two share a pass, so that every fresh score is the true one.
    made, paper, passed_over = bench(packet_length=7, packets=12), Paper(tiny.bert), 0
    (policy := SequentialMasking(neighbours=neighbours)).prepare(made.link)
    for packet in made.packets:
        (ranking,) = policy.rank([(torch.tensor(packet.ids), lambda ranking: len(ranking.positions) == 7)])
        context = list(packet.ids)
        for last, chosen in pairwise(ranking.positions):
            context[last] = paper.mask
            beside = [i for i in (last - 1, last + 1) if 0 <= i < 7 and context[i] != paper.mask]
            entropies = [entropy(paper.log_prior(context, i)) for i in (chosen, *beside)]
            passed_over += entropies[0] > min(entropies) + 1e-3
    assert (passed_over == 0) == bool(neighbours)


def searched(entropy_of, ids, scoring, neighbours):
    """The search on a made-up model: `entropy_of(position, hidden)`."""
    search = Search(ids, scoring, neighbours)
    for _ in ids:
        while groups := search.wanted():
            for group in groups:
                hidden = {*search.ranking.positions, *(place for probe in group for place in probe)}
                search.note(group, ((entropy_of(probe.position, hidden), 0.0) for probe in group))
        search.mask_best()
    return search


@pytest.mark.parametrize("seed", range(3))
def test_trying_neighbours_ahead_finds_the_exact_order_of_a_local_model_in_fewer_passes(seed):
    # Each position has an entropy for each state of its two neighbours, so masking lowers it as often as not.
    table = torch.rand(128, 2, 2, generator=torch.Generator().manual_seed(seed)).tolist()

    def entropy_of(position, hidden):
        return table[position][position - 1 in hidden][position + 1 in hidden]

    exact = searched(entropy_of, range(128), "exact", False)
    ahead, at_once, never = (searched(entropy_of, range(128), "grouped", value) for value in ("copies", True, False))
    assert exact.ranking.positions == ahead.ranking.positions == at_once.ranking.positions != never.ranking.positions
    assert ahead.passes < 0.8 * at_once.passes


@pytest.mark.parametrize("copies", [(10, 50), (3, 40, 77, 114)])
def test_the_last_copy_of_a_name_is_kept_to_the_end_as_in_the_exact_order(copies):
    ids = [-1 if position in copies else position for position in range(128)]

    def entropy_of(position, hidden):
        if position not in copies:
            return 1 + position / 128
        return 12 if hidden >= set(copies) else position / 128

    exact = searched(entropy_of, ids, "exact", False).ranking.positions
    assert exact[-1] == copies[-1]
    assert searched(entropy_of, ids, "grouped", DEFAULT_NEIGHBOURS).ranking.positions == exact
    assert searched(entropy_of, ids, "grouped", "ahead").ranking.positions[: len(copies)] == list(copies)


def test_parallel_masking_sorts_the_first_steps_entropies(bench, tiny):
    made, paper = bench(), Paper(tiny.bert)
    wanted = sorted(range(16), key=lambda position: entropy(paper.log_prior(made.packets[0].ids, position)))
    assert ranked(ParallelMasking("exact"), made, 0).positions == wanted


def test_a_cached_order_costs_no_pass(bench, empty_cache, monkeypatch):
    made = bench()
    first = ranked(SequentialMasking(), made, 10)
    monkeypatch.setattr(made.link.models.masked, "log_prior", None)
    assert ranked(SequentialMasking(), made, 10) == first


def test_an_order_goes_on_from_the_cache_as_if_it_had_never_stopped(bench, empty_cache):
    made = bench(packet_length=48)
    ranked(SequentialMasking(), made, 5)
    resumed = ranked(SequentialMasking(), made, 40)
    for file in (empty_cache / "orders").iterdir():
        file.unlink()
    assert ranked(SequentialMasking(), made, 40) == resumed


@pytest.mark.parametrize("damage", [lambda text: text[:40], lambda text: "[]", lambda text: text.replace("-", "")])
def test_a_damaged_entry_is_computed_again(bench, empty_cache, damage):
    first = ranked(SequentialMasking(), bench(), 10)
    (file,) = (empty_cache / "orders").iterdir()
    file.write_text(damage(file.read_text()))
    assert ranked(SequentialMasking(), bench(), 10) == first


def test_other_text_models_and_settings_have_entries_of_their_own(bench, tiny, empty_cache):
    for settings in ({}, {"seed": 1}, {"model": tiny.distilbert}, {"precision": "bf16"}, {"exact": True}):
        ranked(SequentialMasking(), bench(**settings), 2)
    assert len(list((empty_cache / "orders").iterdir())) == 5


def test_an_order_that_is_no_permutation_is_refused(bench):
    with pytest.raises(InputError, match="exactly once"):
        ranked(type("Odd", (MaskingPolicy,), {"order": lambda self, ids: [0, 0]})(), bench(), 0)


@pytest.mark.parametrize(("ratio", "count"), [(0, 0), (0.3, 38), (0.5, 64), (1, 127)])
def test_a_fixed_ratio_rounds_and_always_sends_a_token(ratio, count):
    (stop,) = FixedRatio(ratio).stops([Case(128, None)])
    assert stop(Ranking(list(range(128)))) == count
