"""focus doctor"""

import platform
import tempfile
from collections.abc import Callable
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Annotated, get_args

from typer import Option

from focus_isaac.cli import options as o
from focus_isaac.errors import ConfigError, FocusError
from focus_isaac.extras import EXTRA_MODULES, missing_modules, require_extra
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
_OLDEST_GLIBC = (2, 35)  # for Isaac Lab's wheels


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"


def _odometry() -> str:
    from focus_isaac.estimation.odometry import Odometry

    return f"'{Odometry.load('g1').method}' runs for g1"


def _device(device: str | None) -> str:
    from focus_isaac.learning.optimisation import _driver_fault, choose_device

    if device != "cpu" and (fault := _driver_fault()):
        raise FocusError(fault)
    return f"training and simulation will use {choose_device(device)}"


def _simulator(physics: str, device: str | None) -> str:
    from focus_isaac.dataset.card import summary
    from focus_isaac.dataset.config import RecordConfig
    from focus_isaac.robot.profile import load_robot
    from focus_tasks.recording.record import record

    plan = {"hours": 1e-4, "repeats": 2, "episode_seconds": 1.0, "episodes_per_robot": 1}
    config = RecordConfig.parse(plan | {"physics": [physics]}, "options")
    with tempfile.TemporaryDirectory() as folder:
        dataset = record(folder, load_robot("g1"), config, ["builtin:1"], device=device)
        if [episode.outcome for episode in dataset.episodes()] != ["finished"] * 2:
            raise FocusError(summary(dataset))
    return "Isaac Lab recorded two short episodes with the shipped tracker"


def _back_end(physics: str) -> str:
    library, version = platform.libc_ver()
    if missing_modules("sim") and (library != "glibc" or tuple(map(int, version.split(".")[:2])) < _OLDEST_GLIBC):
        found = f"{library} {version}" if library else "none"
        raise FocusError(f"Isaac Lab needs Linux with glibc 2.35 or later, as in Ubuntu 22.04; this system has {found}")
    require_extra("sim")
    if physics == "isaacsim":
        from focus_tasks._kit import require_isaac_sim

        require_isaac_sim(may_ask=True)
    return f"{physics} is installed"


def _passes(name: str, trial: Callable[[], str]) -> bool:
    try:
        print(f"{name:<14}ok: {trial()}", flush=True)
    except Exception as failure:  # reporting any failure is this command's job
        print(f"{name:<14}FAILED: {failure if isinstance(failure, FocusError) else repr(failure)}", flush=True)
        return False
    return True


def _failures_on_a_gpu(physics: str, device: str | None) -> list[str]:
    failed = [] if _passes("back end", partial(_back_end, physics)) else ["back end"]
    if missing_modules("sim"):
        return failed
    from focus_tasks._checkup import Checkup, describe_card

    if not _passes("device", partial(describe_card, device)):
        failed.append("device")
    with tempfile.TemporaryDirectory() as folder:
        checkup = Checkup(Path(folder), physics, device)
        if failed or not _passes("recording", checkup.recording):
            return failed or ["recording"]
        return [stage.__name__ for stage in (checkup.checks, checkup.training) if not _passes(stage.__name__, stage)]


def doctor(
    simulate: Annotated[bool, Option(help="Start the simulator, which takes up to a minute.")] = True,
    gpu: Annotated[bool, Option("--gpu", help="Record a minute on the GPU, check its physics, and train.")] = False,
    physics: Annotated[str, Option(help="The back end to try: ovphysx, newton or isaacsim.")] = "ovphysx",
    device: o.Device = None,
) -> None:
    """Say what is installed, and try what should work. Paste what it prints into a bug report."""
    from focus_isaac.dataset.world import Physics

    if gpu and not simulate:
        raise ConfigError("--gpu starts the simulator: leave out --no-simulate")
    if physics not in get_args(Physics):
        raise ConfigError(f"unknown physics '{physics}': choose from {', '.join(get_args(Physics))}")
    system = platform.system(), platform.machine(), *platform.libc_ver()
    print(f"{'python':<14}{platform.python_version()} on {' '.join(system).strip()}")
    print("\n".join(f"{package:<14}{_version(package)}" for package in _PACKAGES))
    for extra in EXTRA_MODULES:
        status = f"missing: install focus-isaac[{extra}]" if missing_modules(extra) else "installed"
        print(f"{'[' + extra + ']':<14}{status}")
    print(f"{'weights':<14}{', '.join(path.stem for path in sorted(ASSETS.glob('*/*.onnx')))}")
    print(f"{'cache':<14}{cache_folder('')}")
    trials: dict[str, Callable[[], str]] = {"odometry": _odometry}
    if not missing_modules("train"):
        from focus_isaac.learning.optimisation import _driver_version

        print(f"{'driver':<14}{_driver_version() or 'none from NVIDIA'}")
        if not gpu:
            trials["device"] = partial(_device, device)
    if simulate and not gpu and not missing_modules("sim"):
        trials["simulator"] = partial(_simulator, physics, device)
    failed = [name for name, trial in trials.items() if not _passes(name, trial)]
    if gpu:
        failed += _failures_on_a_gpu(physics, device)
    if failed:
        raise FocusError(f"{' and '.join(failed)} failed")
