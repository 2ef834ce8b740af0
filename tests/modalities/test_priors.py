"""Masking and detection on a modality's own prior, against plain loops."""

from itertools import combinations, product

import numpy as np
import pytest
import torch
from scipy import sparse

from tiny_modalities import LEVELS, Votes, smooth_ids
from tokenlink import Evidence, build_detector
from tokenlink.masking.entropy import SequentialMasking
from tokenlink.priors.bigram import Bigram
from tokenlink.priors.layout import Layout
from tokenlink.priors.neighbours import NeighbourCounts


def log_prior(ids):
    """[T, V], from the network alone."""
    return Votes()(ids[None], torch.zeros(len(ids), dtype=torch.long), torch.arange(len(ids))).log_softmax(dim=-1)


def entropy(log_probs):
    return -(log_probs.exp() * log_probs).sum(dim=-1)


def ranking(link, ids, steps):
    policy = SequentialMasking()
    policy.prepare(link)
    return policy.rank([(ids, lambda found: len(found.positions) >= steps)])[0]


@pytest.mark.parametrize(
    ("row_length", "count", "least"), [(32, 8, 8), (32, 4, 4), (32, 2, 2), (2, 8, 16), (64, 8, 64)]
)
def test_a_lattice_keeps_its_members_apart(row_length, count, least):
    length = 64 if row_length != 32 else 256
    groups = Layout(length, row_length).groups(range(length), count)
    assert len(groups) == count and sorted(np.concatenate(groups)) == list(range(length))
    places = [[divmod(position, row_length) for position in group] for group in groups]
    assert min((a - c) ** 2 + (b - d) ** 2 for group in places for (a, b), (c, d) in combinations(group, 2)) == least


def test_counts_give_the_conditional_of_their_markov_chain():
    bigram = Bigram.from_counts(sparse.csr_array(np.random.default_rng(0).integers(4, size=(3, 3))))
    for left, right in product(range(4), repeat=2):  # 3 is the mask
        joint = bigram.frequency.copy() if left == 3 else bigram.after(left)
        joint *= [1 if right == 3 else bigram.after(token)[right] for token in range(3)]
        logits = NeighbourCounts(bigram)(torch.tensor([[left, 0, right]]), torch.tensor([0]), torch.tensor([1]))
        assert logits.softmax(dim=-1)[0].tolist() == pytest.approx(joint / joint.sum(), abs=1e-6)


@pytest.mark.parametrize(("side", "exact"), [(8, False), (12, True)])
def test_a_local_prior_gives_the_exact_greedy_order(items, grids, levels, side, exact):
    ids = torch.randint(3, (side * side,), generator=torch.Generator().manual_seed(0))
    found = ranking(items(**grids, modality=levels, exact=exact).link, ids, 40)
    context = ids.clone()
    for position, log_q in zip(found.positions, found.log_q, strict=True):
        scores = log_prior(context)
        assert entropy(scores)[position].item() == pytest.approx(
            entropy(scores)[context < LEVELS].min().item(), abs=1e-5
        )
        assert log_q == pytest.approx(scores[position, ids[position]].item(), abs=1e-5)
        context[position] = LEVELS


@pytest.mark.parametrize("local", [True, False])
def test_a_long_packet_takes_a_pass_for_several_tokens_and_goes_on_from_the_cache(
    items, grids, levels, local, empty_cache, monkeypatch
):
    link = items(**grids, modality=f"{levels},local={local}").link
    ids = torch.tensor(smooth_ids(1, side=32)).flatten()
    whole = ranking(link, ids, 300)
    assert len(set(whole.positions)) == 300 and whole.passes[-1] < 16 + 300 / 5
    context = ids.clone()
    true_log_q = []
    for position in whole.positions:
        true_log_q.append(float(log_prior(context)[position, ids[position]]))
        context[position] = LEVELS
    # Without a reach, the first passes mask other tokens too, though no neighbour.
    assert whole.log_q == pytest.approx(true_log_q, abs=1e-4)
    monkeypatch.setenv("TOKENLINK_CACHE", str(empty_cache / "another"))
    ranking(link, ids, 101)
    assert ranking(link, ids, 300) == whole


@pytest.mark.parametrize(("local", "in_turn"), list(product([True, False], repeat=2)))
def test_detection_is_the_argmax_of_likelihood_and_prior_lattice_by_lattice(items, grids, levels, local, in_turn):
    made = items(**grids, modality=f"{levels},local={local},in_turn={in_turn}")
    symbols = made.link.code.modulate(torch.tensor(made.packets[0].ids))
    masked = torch.arange(64) % 5 == 0
    gain = torch.ones_like(symbols) * ~masked[:, None]
    noise = torch.randn(symbols.shape, dtype=torch.complex64, generator=torch.Generator().manual_seed(0))
    evidence = Evidence((symbols + 1.5 * noise) * gain, gain, 1.5**2, masked, made.link.code)
    expected = evidence.most_likely().masked_fill(masked, LEVELS)
    groups = Layout(64, 8).groups
    sent_first = [turn for part in (~masked, masked) for turn in groups(part.nonzero()[:, 0].tolist(), 8)]
    for turn in [*sent_first, *groups(range(64), 8)] if in_turn else [range(64)] * 2:
        expected[turn] = (log_prior(expected) + evidence.log_likelihood())[turn].argmax(dim=-1)
    detector = build_detector("iterative", max_rounds=2, iteration_control=False)
    detector.prepare(made.link)
    assert detector.detect_batch([evidence])[0].ids.tolist() == expected.tolist()


@pytest.mark.parametrize("own_prior", [True, False])
def test_each_prior_mends_errors_and_lost_frames(items, grids, levels, own_prior):
    lossy = grids | {"channel": "awgn,loss=0.2,frame=4", "batch_tokens": 8192}
    made = items(**lossy, **({"modality": levels} if own_prior else {"vocab_size": LEVELS}))

    def errors(scheme):
        outcomes = made.send(scheme, [2])
        return np.mean([np.not_equal(each.reception.ids, each.trial.packet.ids) for each in outcomes])

    plain = errors("ml")
    assert all(errors(scheme) < 0.7 * plain for scheme in ("rx-only", "proposed", "rx-soft"))
