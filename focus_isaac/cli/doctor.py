"""focus doctor"""

import platform
import tempfile
from collections.abc import Callable
from importlib import metadata
from typing import Annotated

from typer import Option

from focus_isaac.errors import FocusError
from focus_isaac.extras import EXTRA_MODULES, missing_modules
from focus_isaac.files import ASSETS, cache_folder

_PACKAGES = (
    "focus-isaac",
    "numpy",
    "pin",
    "onnxruntime",
    "numba",
    "pyarrow",
    "torch",
    "isaaclab",
    "ovphysx",
    "newton",
    "isaacsim",
)


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"


def _odometry() -> str:
    from focus_isaac.estimation.odometry import Odometry

    return f"'{Odometry.load('g1').method}' runs for g1"


def _device() -> str:
    from focus_isaac.learning.optimisation import _driver_fault, choose_device

    if fault := _driver_fault():
        raise FocusError(fault)
    return f"training and simulation will use {choose_device()}"


def _simulator() -> str:
    from focus_isaac.dataset.card import summary
    from focus_isaac.dataset.config import RecordConfig
    from focus_isaac.robot.profile import load_robot
    from focus_tasks.recording.record import record

    config = RecordConfig(hours=1e-4, repeats=2, episode_seconds=1.0, episodes_per_robot=1)
    with tempfile.TemporaryDirectory() as folder:
        dataset = record(folder, load_robot("g1"), config, ["builtin:1"])
        if [episode.outcome for episode in dataset.episodes()] != ["finished"] * 2:
            raise FocusError(summary(dataset))
    return "Isaac Lab recorded two short episodes with the shipped tracker"


def doctor(simulate: Annotated[bool, Option(help="Start the simulator, which takes up to a minute.")] = True) -> None:
    """Say what is installed, and try what should work."""
    print(f"{'python':<14}{platform.python_version()} on {platform.system()} {platform.machine()}")
    print("\n".join(f"{package:<14}{_version(package)}" for package in _PACKAGES))
    for extra in EXTRA_MODULES:
        status = f"missing: install focus-isaac[{extra}]" if missing_modules(extra) else "installed"
        print(f"{'[' + extra + ']':<14}{status}")
    print(f"{'weights':<14}{', '.join(path.stem for path in sorted(ASSETS.glob('*/*.onnx')))}")
    print(f"{'cache':<14}{cache_folder('')}")
    trials: dict[str, Callable[[], str]] = {"odometry": _odometry}
    if not missing_modules("train"):
        trials["device"] = _device
    if simulate and not missing_modules("sim"):
        trials["simulator"] = _simulator
    failed = []
    for name, trial in trials.items():
        try:
            print(f"{name:<14}ok: {trial()}", flush=True)
        except Exception as failure:  # reporting any failure is this command's job
            print(f"{name:<14}FAILED: {failure}", flush=True)
            failed.append(name)
    if failed:
        raise FocusError(f"{' and '.join(failed)} failed")
