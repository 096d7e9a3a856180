"""Installing. For `scripts/focus`, a stand-in for uv notes its arguments."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(("glibc", "with_simulator"), [("2.34", False), ("2.4", False), ("2.35", True), ("2.41", True)])
def test_an_old_system_still_gets_odometry_and_is_told_why_not_more(tmp_path, glibc, with_simulator):
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    for name, line in {"getconf": f"echo glibc {glibc}", "uv": f'mkdir -p {tmp_path}/.venv; echo "$@" >&2'}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{line}\n")
        (tmp_path / name).chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}", "FOCUS_PYTHON": sys.executable}
    run = subprocess.run(["bash", tmp_path / "scripts/setup.sh"], env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert ("--editable .[sim," in run.stderr) == with_simulator
    assert (f"this system has glibc {glibc}" in run.stderr) != with_simulator


def test_the_installed_pinocchio_is_used_where_ros_puts_its_own_first(tmp_path):
    (tmp_path / "pinocchio").mkdir()
    (tmp_path / "pinocchio/__init__.py").write_text("raise ImportError('built for another NumPy')")
    (tmp_path / "libeigenpy.so").write_text("built for another Python")
    sourced = os.environ | {"PYTHONPATH": f"{tmp_path}:{ROOT}", "LD_LIBRARY_PATH": str(tmp_path)}
    for first, works in (("sys", False), ("focus_isaac", True)):
        run = subprocess.run([sys.executable, "-c", f"import {first}, pinocchio"], env=sourced, capture_output=True)
        assert (run.returncode == 0) == works, run.stderr
