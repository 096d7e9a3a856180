"""Jobs under a Kit-like launcher. Isaac Sim itself is not run."""

import os
import pty
import shutil
import subprocess
import sys
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import pytest
import tomllib

from focus_isaac.errors import FocusError, SimulationError
from focus_isaac.robot.profile import load_robot
from focus_tasks._kit import run_on
from support import ROOT

RECORD = "record", "--physics=isaacsim", "--motions=builtin:1", "-o"


@pytest.fixture
def kit_like(monkeypatch, tmp_path_factory):
    folder = tmp_path_factory.mktemp("kit")
    shutil.copy(Path(__file__).with_name("kit_like.py"), folder / "isaacsim.py")
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
    monkeypatch.setenv("OMNI_KIT_ACCEPT_EULA", "YES")
    return folder


@pytest.mark.skipif(find_spec("isaacsim") is not None, reason="Isaac Sim is installed")
def test_without_isaac_sim_a_job_says_so_and_writes_nothing(focus, tmp_path):
    assert "Isaac Sim is not installed" in focus(*RECORD, tmp_path, fails=True).err
    assert list(tmp_path.iterdir()) == []
    assert "Isaac Sim is not installed" in focus("doctor", "--gpu", "--physics=isaacsim", fails=True).out


def test_the_licence_is_put_to_a_user_at_a_terminal_and_never_answered_for_them(focus, kit_like, monkeypatch, tmp_path):
    monkeypatch.delenv("OMNI_KIT_ACCEPT_EULA")
    assert "OMNI_KIT_ACCEPT_EULA=YES" in focus(*RECORD, tmp_path, fails=True).err
    assert list(tmp_path.iterdir()) == []
    user, terminal = pty.openpty()
    os.write(user, b"Yes\n")
    ask = "from focus_tasks._kit import require_isaac_sim; require_isaac_sim(may_ask=True)"
    subprocess.run([sys.executable, "-c", ask], stdin=terminal, stdout=terminal, stderr=terminal, check=True)
    assert b"Do you accept" in os.read(user, 1000)
    assert (kit_like / "EULA_ACCEPTED").exists()
    os.close(user), os.close(terminal)


@pytest.mark.usefixtures("kit_like")
def test_the_doctor_records_checks_and_trains(focus):
    out = focus("doctor", "--gpu", "--physics=isaacsim", "--device=cpu").out
    assert "recording     ok: 60 s in 24 episodes, of which 0 fell, on isaacsim" in out
    assert "checks        ok" in out
    assert "training      ok" in out


@pytest.mark.usefixtures("kit_like")
def test_training_ends_with_a_policy(focus, tmp_path):
    options = "--physics=isaacsim --motions=builtin:1 --num-envs=2 --iterations=1 --steps-per-env=4 --device=cpu"
    focus("policy", "train", "-o", tmp_path, *options.split())
    assert (tmp_path / "policy.onnx").exists()


@pytest.mark.usefixtures("kit_like")
def test_neither_an_error_nor_an_early_end_passes_for_success(monkeypatch):
    with pytest.raises(FocusError, match="no_such_robot"):
        run_on("isaacsim", "cpu", partial(load_robot, "no_such_robot"))
    with pytest.raises(SimulationError, match=r"ended with status 0 before its work was done.*simulator-\d+\.log"):
        run_on("isaacsim", "cpu", partial(sys.exit, 3))


def test_the_stock_commands_get_a_config_without_scipy_that_takes_their_flags():
    program = """
import sys, gymnasium, focus_tasks
from isaaclab.app.sim_launcher import validate_launch
from isaaclab_tasks.utils.hydra import resolve_presets
entries = gymnasium.spec("Focus-Tracking-G1").kwargs
entries["rsl_rl_cfg_entry_point"]()
for presets, flags in (([], {}), (["physx"], {}), ([], {"visualizer": "kit"})):
    cfg = resolve_presets(entries["env_cfg_entry_point"](), presets)
    print(type(validate_launch(cfg, flags)[0].resolved_physics_cfg).__name__)
print(*{"scipy", "pxr", "omni", "carb", "isaacsim"} & set(sys.modules))
"""
    out = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    assert out.splitlines()[-4:] == ["OvPhysxCfg", "OvPhysxCfg", "PhysxCfg", ""]


def test_the_extension_names_both_packages_and_no_other_extension():
    extension = tomllib.loads((ROOT / "extension.toml").read_text())
    folders = [ROOT / module.get("path", "") / module["name"] for module in extension["python"]["module"]]
    assert [folder.name for folder in folders if folder.is_dir()] == ["focus_isaac", "focus_tasks"]
    assert "dependencies" not in extension
