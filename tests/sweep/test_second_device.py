"""Every registered scheme and learner on a stand-in for a GPU, which fails on a misplaced tensor and counts memory."""

import gc
import shutil
from functools import partial
from unittest import mock

import pytest
import torch

from registered import (
    CHANNELS,
    LEARNERS,
    LENGTH,
    PICTURE_LEARNERS,
    SCHEMES,
    picture_run_config,
    picture_train_config,
    run_config,
    sweep,
    train_config,
    up_to_rounding,
    without_previews,
)
from second_device import DEVICE, Misplaced, second_device
from tiny_models import VOCAB_SIZE
from tokenlink.link.scheme import carry
from tokenlink.modalities.registry import open_modality
from tokenlink.priors.masked import MaskedPrior
from tokenlink.schemes.registry import build_scheme
from tokenlink.sweep.setup import open_data, open_link
from tokenlink.sweep.trial_data import trials_of
from tokenlink.training.train import train
from tokenlink_data.cache import cache_folder

TABLE_BYTES = LENGTH * VOCAB_SIZE * 4  # a float for each position and token


@pytest.fixture(scope="module", autouse=True)
def _quick_collections():
    """Each scheme's turn ends in a collection, which need not walk all that the libraries have imported."""
    gc.freeze()
    yield
    gc.unfreeze()


@pytest.fixture(scope="module")
def trained(tiny, tmp_path_factory):
    """A cache with the weights of every learner, each trained and validated on the device."""
    folder = tmp_path_factory.mktemp("trained")
    used = {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TOKENLINK_CACHE", str(folder / "cache"))
        for kind in LEARNERS:
            with second_device() as device:
                train(kind, train_config(tiny, out=folder / kind))
            used[kind] = device.peak
        yield used


@pytest.fixture
def settings(tiny, trained):
    return partial(run_config, tiny)


@pytest.mark.parametrize(
    "mistake",
    [
        lambda there: there + torch.ones(3),
        lambda there: torch.cat([there * 2, torch.ones(3)]),
        lambda there: torch.nn.Linear(3, 1)(there),
        lambda there: there[1:].numpy(),
        lambda there: torch.ones(3)[there.long()],
        lambda there: there.__setitem__(torch.tensor([0, 1]), torch.ones(2)),
        lambda there: torch.randn(3, device=there.device, generator=torch.Generator()),
        lambda there: torch.ops.mkldnn._reorder_linear_weight(there[None], 1),
    ],
)
def test_the_device_fails_where_cuda_would(mistake):
    with second_device():
        there = torch.ones(3).to(DEVICE)
        assert (there[torch.tensor([0])] * torch.tensor(2.0)).cpu().numpy().tolist() == [2]
        with pytest.raises(Misplaced):
            mistake(there)


def test_every_learner_trains_on_the_device(trained):
    assert [kind for kind in LEARNERS if trained[kind] < TABLE_BYTES] == []


def on_whole_passes():
    """As a GPU runs them. A CPU would keep their states, which is another approximation."""
    return mock.patch.object(MaskedPrior, "can_keep_states", False)


def assert_same_on_both(config, read_lines, folder):
    shutil.rmtree(cache_folder("orders"))
    with second_device() as device:
        sweep(config, folder / "device")
    shutil.rmtree(cache_folder("orders"))
    with on_whole_passes():
        sweep(config, folder / "cpu")
    assert device.peak > TABLE_BYTES
    assert read_lines(folder / "device") == up_to_rounding(read_lines(folder / "cpu"))


@pytest.mark.parametrize("channel", CHANNELS)
def test_other_channels_give_on_the_device_what_they_give_on_the_cpu(settings, read_lines, tmp_path, channel):
    assert_same_on_both(settings("proposed", snr=[8], packets=1, channel=channel), read_lines, tmp_path)


def test_rounds_give_on_the_device_what_they_give_on_the_cpu(settings, read_lines, tmp_path):
    table = cache_folder("orders").parents[1] / "codebook"
    schemes = ("harq", f"ask,consult=true,rounds=1,checkpoint={table}")
    allowed = {"uses_per_token": 12, "rounds": 3, "feedback_bits": 2 * LENGTH, "channel": "awgn"}
    assert_same_on_both(settings(*schemes, snr=[2], packets=1, **allowed), read_lines, tmp_path)
    assert all(line["rounds"] > 1 for line in read_lines(tmp_path / "device"))


def test_measures_give_on_the_device_what_they_give_on_the_cpu(settings, tiny, read_lines, tmp_path):
    measures = {"metrics": [f"bertscore,model={tiny.bert}"], "ideal_code": True, "ideal_code_model": tiny.gpt2}
    assert_same_on_both(settings("ml", snr=[4], packets=2, trace=True, **measures), read_lines, tmp_path)


def test_pictures_give_on_the_device_what_they_give_on_the_cpu(read_lines, tmp_path, empty_cache):
    config = picture_run_config(tmp_path / "pictures")
    with second_device() as device:
        sweep(config, tmp_path / "device")
    shutil.rmtree(cache_folder("orders"))
    sweep(config, tmp_path / "cpu")
    found, wanted = (without_previews(read_lines(tmp_path / name)) for name in ("device", "cpu"))
    assert device.peak > TABLE_BYTES
    assert found == up_to_rounding(wanted)


@pytest.mark.parametrize("kind", PICTURE_LEARNERS)
def test_a_learner_of_pictures_trains_on_the_device(tmp_path, empty_cache, kind):
    with second_device() as device:
        train(kind, picture_train_config(tmp_path / "pictures", out=tmp_path / "fit"))
    assert device.peak > TABLE_BYTES


class Sender:
    """One scheme, prepared, and a trial for each packet."""

    def __init__(self, config, device):
        modality = open_modality(config)
        corpus = open_data(config, modality)
        (variant,) = config.variants()
        self.link = open_link(config, modality, corpus, device)
        self._scheme = build_scheme(variant.name, variant.options).scheme
        self._scheme.prepare(self.link)
        self.trials = trials_of(config, corpus.packets(config.split, config.packets), config.snr)

    def send(self, trials):
        shutil.rmtree(cache_folder("orders"))  # so that the transmitter does its work each time
        with torch.inference_mode():
            receptions = [outcome.reception for outcome in carry(trials, self._scheme, self._scheme, self.link)]
        return [(reception.ids, reception.text) for reception in receptions]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_batch_tokens_bounds_memory_and_leaves_results_unchanged(settings, scheme):
    def measured(trials):
        """What is received, and the most bytes that were held for a while only."""
        device.peak = device.live
        received = bounded.send(trials)
        return received, device.peak - device.live

    with second_device() as device:
        bounded = Sender(settings(scheme, snr=[8], packets=7, batch_tokens=2 * LENGTH), DEVICE)
        gc.collect()
        _, few = measured(bounded.trials[:2])
        received, many = measured(bounded.trials)
    # Five more trials bring their symbols and gains, and no tables.
    assert many - few < TABLE_BYTES
    with on_whole_passes():
        assert Sender(settings(scheme, batch_tokens=100_000), torch.device("cpu")).send(bounded.trials) == received


def test_a_run_that_outgrows_the_device_loses_and_repeats_no_trial(settings, read_lines, tmp_path, caplog):
    def run(name, capacity):
        with second_device() as device:
            device.capacity = capacity
            sweep(settings("rx-soft,rounds=1", snr=[6], packets=7, batch_size=4, batch_tokens=10_000), tmp_path / name)
        return device.peak

    peak = run("roomy", float("inf"))
    assert "out of memory" not in caplog.text
    run("cramped", peak - TABLE_BYTES)
    assert "out of memory; going on with 2 trials" in caplog.text
    assert read_lines(tmp_path / "cramped") == read_lines(tmp_path / "roomy")


def test_a_model_call_that_outgrows_the_device_is_halved(settings, caplog):
    with second_device() as device:
        sender = Sender(settings("rx-only", snr=[3], packets=1, exact=True), DEVICE)
        prior = sender.link.models.masked
        query = prior.leave_out(torch.tensor(sender.trials[0].packet.ids, device=DEVICE), [[n] for n in range(LENGTH)])
        device.peak = device.live
        wanted = prior.log_prior(query).cpu()
        device.capacity = device.peak - 1
        found = prior.log_prior(query).cpu()
    torch.testing.assert_close(found, wanted, atol=1e-4, rtol=1e-4)
    assert "going on with --batch-tokens 144" in caplog.text
