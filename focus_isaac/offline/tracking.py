"""From a log file to a track, its files and its errors."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from focus_isaac.errors import ConfigError
from focus_isaac.estimation.odometry import Odometry
from focus_isaac.evaluation import alignment
from focus_isaac.evaluation.metrics import track_metrics
from focus_isaac.files import PathLike, refuse_to_replace
from focus_isaac.logs.log import Trajectory
from focus_isaac.logs.open import LogFile, open_log
from focus_isaac.logs.options import LogOptions
from focus_isaac.logs.tracks import check_track_name, read_track
from focus_isaac.offline._stream import run_log
from focus_isaac.plotting import check_figure_name, save_figure
from focus_isaac.robot.discover import with_imu_frame
from focus_isaac.robot.profile import RobotProfile, load_robot


@dataclass(frozen=True)
class TrackedLog:
    log: LogFile
    robot: RobotProfile
    method: str
    track: Trajectory  # without skipped samples, and thinned if it is very long
    findings: list[str]  # what was corrected in the log, then the faults that the run met
    errors: dict[str, float | None]  # by the keys of `METRICS`; empty without a truth


def track_log(
    log: PathLike,
    robot: PathLike | RobotProfile = "g1",
    method: str | None = None,
    model: PathLike | None = None,
    urdf: PathLike | None = None,
    *,
    out: PathLike | Sequence[PathLike] = (),
    bag: PathLike | None = None,
    plot: PathLike | None = None,
    truth: PathLike | None = None,
    align: str = "yaw",
    frame: Literal["imu", "base"] = "imu",
    flat_floor: bool | None = None,
    imu_frame: str | None = None,
    options: LogOptions | None = None,
    overwrite: bool = False,
    tell: Callable[[str], None] = lambda finding: None,
) -> TrackedLog:
    """The arguments are the flags of `focus odom`. `tell` gets each finding as soon as it is made."""
    tracks = [out] if isinstance(out, str | os.PathLike) else list(out)
    _check_outputs(tracks, bag, plot, [log, truth, model, options.mapping if options else None], overwrite)
    alignment.check_alignment(align)
    profile = load_robot(robot, urdf)
    profile = with_imu_frame(profile, imu_frame) if imu_frame else profile
    opened = open_log(log, profile, options)
    true_track = None if truth is None else opened.truth() if _is_same(truth, log) else read_track(truth)
    odometry = Odometry.load(profile, method, model, frame=frame, flat_floor=flat_floor)

    for finding in opened.findings:
        tell(finding)
    track, faults = run_log(opened, odometry, tracks, bag, frame)
    for fault in faults:
        tell(fault)

    aligned = None if true_track is None else alignment.align(track, true_track, align)
    if plot:
        from focus_isaac.offline._figure import track_figure  # Matplotlib takes a second to import

        save_figure(track_figure(track, aligned, f"{opened.path.name}, {odometry.method}"), plot)
    errors = track_metrics(aligned) if aligned else {}
    return TrackedLog(opened, profile, odometry.method, track, opened.findings + faults, errors)


def _is_same(a: PathLike, b: PathLike) -> bool:
    return Path(a).resolve() == Path(b).resolve()


def _check_outputs(
    tracks: list[PathLike], bag: PathLike | None, plot: PathLike | None, inputs: list[PathLike | None], overwrite: bool
) -> None:
    for path in filter(None, [*tracks, plot]):
        if any(_is_same(path, given) for given in inputs if given):
            raise ConfigError(f"{path} is an input, and cannot also be an output")
        refuse_to_replace(path, overwrite)
    if bag and Path(bag).exists():
        raise ConfigError(f"{bag} exists: a bag needs a new folder")
    for path in tracks:
        check_track_name(path)
    if plot:
        check_figure_name(plot)
