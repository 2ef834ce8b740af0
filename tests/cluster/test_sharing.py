"""The Trainer for a GPU that is named twice. tests/gpu runs one."""

import logging

import pytest
import torch

from tokenlink import InputError
from tokenlink.cluster import devices
from tokenlink.cluster.accelerator import announce
from tokenlink.config.run import RunConfig


@pytest.fixture(autouse=True)
def _two_gpus(monkeypatch):
    """Lightning counts them, and nothing computes on them."""
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(torch.cuda, "get_device_name", lambda _: "H200")
    monkeypatch.setattr(devices, "choose_accelerator", lambda _: "cuda")
    monkeypatch.setattr(devices, "check_works", lambda _: None)


def trainer_for(**trainer):
    return devices.make_trainer(RunConfig.resolve(None, {"trainer": trainer}), logger=False)


@pytest.mark.parametrize("listed", ["1,1,0", [1, 1, 0]])
def test_each_naming_gets_a_process(listed, caplog):
    trainer = trainer_for(devices=listed)
    assert [device.index for device in trainer.strategy.parallel_devices] == [1, 1, 0]
    assert (trainer.world_size, trainer.strategy.launcher.num_processes) == (3, 3)
    assert trainer.strategy.process_group_backend == "gloo"
    with caplog.at_level(logging.INFO, "tokenlink"):
        announce(trainer, "bf16")
    assert "computing on 2 GPUs (H200) with 3 processes" in caplog.text


def test_distinct_gpus_keep_lightnings_backend():
    assert trainer_for(devices="0,1").strategy.process_group_backend is None


@pytest.mark.parametrize(
    ("trainer", "cause"), [({"devices": "2,2"}, "only has"), ({"devices": "0,0", "strategy": "ddp"}, "drop")]
)
def test_what_cannot_work_is_refused(trainer, cause):
    with pytest.raises(InputError, match=cause):
        trainer_for(**trainer)
