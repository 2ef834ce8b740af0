"""Every scheme, channel and measure gives on a GPU what it gives on the CPU."""

from statistics import mean

import pytest
import torch
from lightning import Trainer

import tokenlink
from registered import (
    CHANNELS,
    SCHEMES,
    SELECTIVE,
    VARIANTS,
    picture_run_config,
    run_config,
    up_to_rounding,
    without_previews,
)

pytestmark = pytest.mark.gpu


@pytest.fixture
def assert_same_on_both(lines_on):
    def check(config):
        allocations = torch.cuda.memory_stats().get("allocation.all.allocated", 0)
        found = lines_on("cuda", config)
        assert torch.cuda.memory_stats()["allocation.all.allocated"] > allocations
        assert found == up_to_rounding(lines_on("cpu", config))

    return check


@pytest.mark.parametrize("scheme", SCHEMES + VARIANTS)
def test_a_scheme_gives_the_lines_of_the_cpu(tiny, trained, assert_same_on_both, scheme):
    assert_same_on_both(run_config(tiny, scheme, snr=[2, 12], packets=3))


def test_every_scheme_meets_a_selective_channel(tiny, trained, assert_same_on_both):
    assert_same_on_both(run_config(tiny, *SCHEMES, snr=[10], packets=1, channel=SELECTIVE))


@pytest.mark.parametrize("channel", CHANNELS)
def test_a_channel_gives_the_lines_of_the_cpu(tiny, assert_same_on_both, channel):
    assert_same_on_both(run_config(tiny, "proposed", snr=[8], packets=2, channel=channel))


def test_pictures_give_the_lines_of_the_cpu(lines_on, tmp_path, empty_cache):
    config = picture_run_config(tmp_path)
    found, wanted = (without_previews(lines_on(accelerator, config)) for accelerator in ("cuda", "cpu"))
    assert found == up_to_rounding(wanted)


def test_measures_give_the_scores_of_the_cpu(tiny, assert_same_on_both):
    measures = {"metrics": [f"bertscore,model={tiny.bert}"], "ideal_code": True, "ideal_code_model": tiny.gpt2}
    assert_same_on_both(run_config(tiny, "ml", snr=[4], packets=2, trace=True, **measures))


@pytest.mark.parametrize("scheme", ["proposed", "codebook"])
def test_a_stock_trainer_moves_a_scheme_to_the_gpu(tiny, trained, lines_on, scheme):
    config = run_config(tiny, scheme, snr=[4], packets=3, precision="auto")
    trials = tokenlink.TrialDataModule(config=config)
    sim = tokenlink.SimLogger()
    trainer = Trainer(accelerator="cuda", devices=1, logger=False, callbacks=[sim])
    (batch,) = trainer.predict(tokenlink.load_scheme(scheme, trials.link), datamodule=trials)
    lines = lines_on("cuda", config)
    assert [outcome.received for outcome in batch] == [line["received"] for line in lines]
    assert sim.results[0]["sim_tiny"] == pytest.approx(mean(line["sim_tiny"] for line in lines), abs=1e-5)


@pytest.mark.parametrize("scheme", ["proposed,ratio=0.25", "rx-only", "rx-soft", "attention", "e2e"])
def test_bf16_makes_as_many_errors_as_fp32(tiny, trained, lines_on, scheme):
    config = run_config(tiny, scheme, snr=[8], packets=32)
    in_bf16, in_fp32 = (lines_on("cuda", config, precision=precision) for precision in ("bf16", "fp32"))
    errors = [mean(line["token_error_rate"] for line in lines) for lines in (in_bf16, in_fp32)]
    assert errors[0] == pytest.approx(errors[1], abs=0.03)
