"""Which card a process takes. No GPU is used: torch is only told that there are some."""

import platform

import pytest
import torch

from focus_isaac.cli.run import _default_workers
from focus_isaac.errors import ConfigError
from focus_isaac.extras import EXTRA_MODULES
from focus_isaac.learning import optimisation
from focus_isaac.learning.optimisation import choose_device


@pytest.fixture
def two_cards(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)


@pytest.mark.usefixtures("two_cards")
@pytest.mark.parametrize("variable", ["LOCAL_RANK", "FOCUS_WORKER"])
def test_each_rank_and_worker_gets_its_own_card_unless_one_is_named(monkeypatch, variable):
    for number, card in enumerate(["cuda:0", "cuda:1", "cuda:0"]):
        monkeypatch.setenv(variable, str(number))
        assert [choose_device(wish) for wish in (None, "cuda", "cuda:0", "cpu")] == [card, card, "cuda:0", "cpu"]


@pytest.mark.usefixtures("two_cards")
def test_a_run_puts_one_scene_on_each_card():
    assert [_default_workers(wish) for wish in (None, "cuda", "cuda:1")] == [2, 2, 1]


def test_a_driver_that_torch_cannot_use_is_named(focus, monkeypatch, tmp_path):
    (tmp_path / "version").write_text("NVRM version: NVIDIA UNIX x86_64 Kernel Module  535.183.01  Sun May 12 2024\n")
    monkeypatch.setattr(optimisation, "_NVIDIA_DRIVER", tmp_path / "version")
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    monkeypatch.setattr(torch.version, "cuda", "13.0")
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    with pytest.raises(ConfigError, match=r"CUDA 13\.0 cannot use the NVIDIA driver 535\.183\.01"):
        choose_device("cuda")
    assert "535.183.01" in focus("doctor", "--no-simulate", fails=True).out
    assert "cannot use the NVIDIA driver 535.183.01" in focus("doctor", "--gpu", fails=True).out
    (tmp_path / "version").unlink()
    assert "this machine has no NVIDIA driver" in focus("doctor", "--gpu", fails=True).out


def test_the_doctor_names_a_glibc_that_is_too_old_for_the_simulator(focus, monkeypatch):
    monkeypatch.setattr(platform, "libc_ver", lambda: ("glibc", "2.31"))
    monkeypatch.setitem(EXTRA_MODULES, "sim", ("not_installed",))
    assert "this system has glibc 2.31" in focus("doctor", "--gpu", fails=True).out
