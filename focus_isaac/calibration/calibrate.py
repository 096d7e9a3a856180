"""From a robot's logs to its own profile."""

import logging
import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from focus_isaac.calibration._steps import Calibrator
from focus_isaac.calibration._table import Outcome, describe
from focus_isaac.calibration._walks import find_logs, read_walks
from focus_isaac.errors import ConfigError
from focus_isaac.estimation.methods import choose_method
from focus_isaac.extras import require_extra
from focus_isaac.files import PathLike, atomic_path, refuse_to_replace, write_text
from focus_isaac.logs.options import LogOptions
from focus_isaac.plotting import check_figure_name, save_figure
from focus_isaac.robot.discover import with_imu_frame
from focus_isaac.robot.profile import RobotProfile, load_robot


@dataclass(frozen=True)
class Calibrated:
    profile: RobotProfile
    report: str  # as `focus calibrate` prints it
    error_before: float | None  # m, against the outside evidence; None without any
    error_after: float | None  # on data that was not fitted; None with a single measurement too
    files: tuple[Path, ...]  # that were written


@contextmanager
def _each_warning_once() -> Iterator[None]:
    """The estimator is loaded anew for each trial."""
    logger, told = logging.getLogger("focus_isaac"), set[str]()

    def is_new(record: logging.LogRecord) -> bool:
        is_known = record.getMessage() in told
        told.add(record.getMessage())
        return not is_known

    logger.addFilter(is_new)
    try:
        yield
    finally:
        logger.removeFilter(is_new)


@_each_warning_once()
def calibrate(
    logs: PathLike | Sequence[PathLike],
    out: PathLike,
    robot: PathLike | RobotProfile = "g1",
    urdf: PathLike | None = None,
    *,
    method: str | None = None,
    truth: PathLike | Sequence[PathLike] | None = (),
    distance: float | Sequence[float] = (),
    loop: bool = False,
    fine_tune: bool = False,
    plot: PathLike | None = None,
    imu_frame: str | None = None,
    options: LogOptions | None = None,
    overwrite: bool = False,
    tell: Callable[[str], None] = lambda notice: None,
) -> Calibrated:
    """The arguments are the flags of `focus calibrate`. With `truth=None`, tracks beside the logs are ignored."""
    options, target, truths = options or LogOptions(), Path(out), None if truth is None else _paths(truth)
    picture, model = Path(plot or target.with_suffix(".png")), target.with_suffix(".onnx")
    distances = list(distance) if isinstance(distance, Sequence) else [distance]
    if target.suffix.lower() not in (".yaml", ".yml"):
        raise ConfigError(f"{out}: a profile's name must end in .yaml")
    if loop and distances:
        raise ConfigError("give --loop or --distance, not both: for a mixture of walks, a loop's --distance is 0")
    check_figure_name(picture)
    for path in (target, picture, *[model] * fine_tune):
        refuse_to_replace(path, overwrite)
    profile = load_robot(robot, urdf)
    profile = with_imu_frame(profile, imu_frame) if imu_frame else profile
    name, network = choose_method(profile, method, None)
    if fine_tune:
        require_extra("train")
        if name != "focus-plus" or network is None or network.info.version < 2:
            raise ConfigError(f"--fine-tune adapts the network of focus-plus, which '{name}' does not use")

    paths = find_logs(_paths(logs), profile, options, truths or ())
    work = Calibrator(
        profile, name, read_walks(paths, profile, options, truths, [0.0] if loop else distances, tell), tell
    )
    with TemporaryDirectory() as scratch:
        outcome = work.run(Path(scratch) if fine_tune else None)
        outcome, written = _with_model_at(outcome, name, Path(scratch), model)

    from focus_isaac.calibration._figure import calibration_figure  # Matplotlib takes a second to import

    write_text(target, _relative_to(outcome.profile, target.parent).to_yaml())
    save_figure(calibration_figure(outcome), picture)
    return Calibrated(outcome.profile, describe(outcome), outcome.before, outcome.after, (target, picture, *written))


def _paths(given: PathLike | Sequence[PathLike]) -> list[Path]:
    return [Path(given)] if isinstance(given, str | os.PathLike) else [Path(path) for path in given]


def _with_model_at(outcome: Outcome, method: str, scratch: Path, target: Path) -> tuple[Outcome, list[Path]]:
    """Moves a network that was tuned now out of the scratch folder."""
    calibration = outcome.profile.calibration
    if not calibration or not (model := calibration.of_method(method).model) or Path(model).parent != scratch:
        return outcome, []
    with atomic_path(target) as partial:
        shutil.copyfile(model, partial)
    own = calibration.of_method(method).model_copy(update={"model": str(target.resolve())})
    outcome.profile = outcome.profile.calibrated(calibration.with_method(method, own))
    return outcome, [target]


def _relative_to(profile: RobotProfile, folder: Path) -> RobotProfile:
    """Files in the profile's folder can then be copied to the robot with it."""

    def moved(path: str | None) -> str | None:
        is_inside = path is not None and Path(path).is_relative_to(folder.resolve())
        return os.path.relpath(str(path), folder.resolve()) if is_inside else path

    calibration = profile.calibration
    for method, own in calibration.methods.items() if calibration else ():
        assert calibration
        calibration = calibration.with_method(method, own.model_copy(update={"model": moved(own.model)}))
    return profile.model_copy(update={"urdf": moved(profile.urdf), "calibration": calibration})
