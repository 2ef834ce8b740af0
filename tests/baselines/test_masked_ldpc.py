import math

import pytest
import torch

from synthetic_pictures import write_pictures
from tokenlink import InputError, check_scheme
from tokenlink.config.settings import DEFAULT_MODEL
from tokenlink_baselines.masked_ldpc.order import closest_first

NAME = "masked-ldpc"
TOKENS = 64
USES = 6 * TOKENS


@pytest.fixture
def corpus(tmp_path):
    return {"corpus": "pictures", "path": str(write_pictures(tmp_path, [0, 1], 64)), "picture_size": 64, "packets": 1}


@pytest.fixture
def on_pictures(bench, corpus):
    as_default = {"model": DEFAULT_MODEL, "packet_length": 128, "precision": "auto"}
    return lambda **settings: bench(**as_default | corpus | {"channel": "awgn"} | settings)


def test_what_is_sent_arrives_and_stays_below_capacity(on_pictures):
    snrs_db = [-30, -3, 3, 12]
    counts = []
    for snr_db, outcome in zip(snrs_db, on_pictures().send(NAME, snrs_db), strict=True):
        sent = sorted(set(range(TOKENS)) - set(outcome.transmission.left_out))
        assert [int(outcome.reception.ids[place]) for place in sent] == [outcome.trial.packet.ids[at] for at in sent]
        assert 12 * len(sent) < USES * math.log2(1 + 10 ** (snr_db / 10))
        counts.append(len(sent))
    assert 0 == counts[0] < counts[1] < counts[2] < counts[3] == TOKENS


def test_the_first_token_to_go_is_the_one_whose_guesses_lie_closest(on_pictures):
    made = on_pictures()
    prior = made.link.modality.prior()
    ids = torch.tensor(made.packets[0].ids)
    probs = prior(ids[None], torch.zeros(TOKENS, dtype=torch.long), torch.arange(TOKENS)).softmax(dim=1)
    distances = torch.cdist(prior.embeddings[ids], prior.embeddings[:-1]).square()
    assert closest_first(made.link, made.packets[0].ids, 1)[0] == [int((probs * distances).sum(dim=1).argmin())]


def test_it_keeps_the_rules_of_any_scheme(corpus):
    check_scheme(NAME, **corpus)


def test_a_prior_without_embeddings_is_refused(on_pictures, tmp_path):
    for split, seeds in (("train", [2]), ("test", [3])):
        write_pictures(tmp_path / "counted" / split, seeds, 64)
    with pytest.raises(InputError, match="needs a prior that has `embeddings`"):
        on_pictures(modality="tiny_pictures:Blocks", path=str(tmp_path / "counted")).scheme(NAME)
