from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
import torch

from tokenlink.networks import hub
from tokenlink.priors.general import general_counts, write_counts


def test_counts_read_back_as_they_were_counted_and_only_for_their_vocabulary(bench, tmp_path):
    models = bench().link.models
    ids = np.concatenate(list(models.counted.token_ids("train"))).tolist()
    write_counts(models.counted, tmp_path / "counts.safetensors")
    counts = general_counts(models.vocabulary, tmp_path / "counts.safetensors")
    assert dict(counts.pairs.todok().items()) == Counter(pairwise(ids))
    assert f"{len(ids):,} tokens" in counts.source
    assert general_counts(models.vocabulary) is None


@pytest.mark.models
def test_the_shipped_counts_are_of_english_in_the_default_vocabulary():
    vocabulary = hub.load_vocabulary("google-bert/bert-base-uncased")
    counts = general_counts(vocabulary)
    united, states, the = vocabulary.encode("united states the")
    assert counts.bigram().after(united).argmax() == states
    assert counts.unigram(torch.device("cpu")).log_probs.argmax() == the
