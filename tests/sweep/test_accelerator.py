"""GPUs that cannot be used, as torch and the driver report them."""

import warnings

import pytest
import torch

from tokenlink import InputError
from tokenlink.sweep.accelerator import check_works, choose_accelerator

TOO_OLD = "The NVIDIA driver on your system is too old (found version 11040). Please update your GPU driver."


@pytest.fixture(autouse=True)
def _no_gpu(monkeypatch, tmp_path):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 0)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)


def failing(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.fixture
def old_driver(monkeypatch):
    def is_available():
        warnings.warn_explicit(f"CUDA initialization: {TOO_OLD}", UserWarning, "cuda.py", 1, module="torch.cuda")
        return False

    warnings.filterwarnings("ignore", module="torch")
    monkeypatch.setattr(torch.cuda, "is_available", is_available)


def test_a_run_says_where_it_computes_and_why_not_on_the_gpu(cli, small, old_driver):
    finished = cli("run", *small, "--schemes", "ml", "--packets", 1)
    assert finished.status == 0
    assert finished.err.count("driver on your system is too old (found version 11040)") == 1
    assert "computing on the CPU, in fp32" in finished.err


def test_a_complaint_that_another_library_swallowed_is_found_again(monkeypatch, caplog):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 4)
    monkeypatch.setattr(torch.cuda, "init", failing(RuntimeError(TOO_OLD)))
    assert choose_accelerator("auto") == "cpu"
    assert "too old" in caplog.text


def test_a_build_for_the_cpu_beside_a_gpu_is_pointed_out(monkeypatch, tmp_path, caplog):
    (tmp_path / "nvidia-smi").write_text("#!/bin/sh\necho 'GPU 0: NVIDIA A100 (UUID: GPU-0)'\n")
    (tmp_path / "nvidia-smi").chmod(0o755)
    monkeypatch.setattr(torch.cuda, "init", failing(AssertionError("Torch not compiled with CUDA enabled")))
    assert choose_accelerator("auto") == "cpu"
    assert "not compiled with CUDA" in caplog.text


def test_a_machine_with_no_gpu_gets_no_warning(caplog):
    assert (choose_accelerator("auto"), caplog.text) == ("cpu", "")


def test_a_user_who_chose_the_cpu_gets_no_warning(old_driver, monkeypatch, caplog):
    assert choose_accelerator("cpu") == "cpu"
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    assert (choose_accelerator("auto"), caplog.text) == ("cpu", "")


@pytest.mark.parametrize("command", [["run"], ["train", "ar"]])
@pytest.mark.parametrize(("accelerator", "cause"), [("cuda", "too old"), ("gpu", "too old"), ("mps", "no float64")])
def test_asking_for_a_device_that_cannot_work_ends_in_one_line(cli, tiny, old_driver, command, accelerator, cause):
    assert cause in cli(*command, "--model", tiny.bert, "--trainer.accelerator", accelerator).refusal


def test_a_gpu_for_which_torch_has_no_code_ends_in_one_line(monkeypatch):
    monkeypatch.setattr(torch, "ones", failing(RuntimeError("CUDA error: no kernel image is available\nFor debugging")))
    with pytest.raises(InputError, match=r"cuda:1 \(CUDA error: no kernel image is available\)"):
        check_works(torch.device("cuda", 1))
