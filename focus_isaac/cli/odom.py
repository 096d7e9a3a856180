"""focus odom"""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from focus_isaac.cli import options as o
from focus_isaac.errors import ConfigError
from focus_isaac.files import refuse_to_replace
from focus_isaac.progress import notice


def odom(
    log: Annotated[Path, Argument(help="Parquet, CSV, npz, a ROS bag, or with --mapping HDF5 or MATLAB.")],
    robot: o.Robot = "g1",
    urdf: o.Urdf = None,
    method: Annotated[str | None, Option(help="Default: the best that the robot has a model for.")] = None,
    model: Annotated[Path | None, Option(help="A model made by `focus train`.")] = None,
    out: Annotated[
        list[Path] | None, Option("--out", "-o", help="A .tum, .csv or .parquet track. May be repeated.")
    ] = None,
    bag: Annotated[Path | None, Option(help="A new ROS 2 bag of nav_msgs/Odometry.")] = None,
    plot: Annotated[Path | None, Option(help="A .png, .svg or .pdf picture.")] = None,
    truth: Annotated[Path | None, Option(help="A TUM track, or the log itself if its mapping has a truth.")] = None,
    align: Annotated[str, Option(help="With --truth: start, yaw or normalised.")] = "yaw",
    frame: Annotated[str, Option(help="The point to report: imu, or base for the URDF's root link.")] = "imu",
    flat_floor: Annotated[bool, Option(help="Hold the feet to one floor. Turn it off for stairs and slopes.")] = True,
    mapping: o.Mapping = None,
    imu_topic: o.ImuTopic = None,
    joint_topic: o.JointTopic = None,
    imu_frame: o.ImuFrame = None,
    time_unit: o.TimeUnit = None,
    rate: o.Rate = None,
    joint_unit: o.JointUnit = None,
    gyro_unit: o.GyroUnit = None,
    acc_unit: o.AccUnit = None,
    quat_order: o.LogQuatOrder = None,
    checks: o.Checks = True,
    as_json: o.Json = False,
    overwrite: o.Overwrite = False,
) -> None:
    """Estimate a robot's trajectory from its log."""
    options = o.log_options(locals())
    from focus_isaac.estimation.odometry import Odometry
    from focus_isaac.evaluation import alignment, metrics
    from focus_isaac.evaluation.log_run import run_log, track_figure
    from focus_isaac.logs.open import open_log
    from focus_isaac.logs.tracks import check_track_name, read_track
    from focus_isaac.plotting import check_figure_name, save_figure
    from focus_isaac.robot.discover import with_imu_frame
    from focus_isaac.robot.profile import load_robot

    _check_outputs([*(out or ()), *filter(None, [plot])], [log, truth, model, mapping], overwrite)
    if bag and bag.exists():
        raise ConfigError(f"{bag} exists: a bag needs a new folder")
    for path in out or ():
        check_track_name(path)
    if plot:
        check_figure_name(plot)
    alignment.check_alignment(align)
    profile = load_robot(robot, urdf)
    profile = with_imu_frame(profile, imu_frame) if imu_frame else profile
    opened = open_log(log, profile, options)
    true_track = None if truth is None else opened.truth() if truth.resolve() == log.resolve() else read_track(truth)
    odometry = Odometry.load(profile, method, model, frame=frame, flat_floor=flat_floor)  # type: ignore[arg-type]
    for finding in opened.findings:
        notice(f"{log}: {finding}.")
    track, faults = run_log(opened, odometry, out or (), bag, frame)
    for fault in faults:
        notice(f"{log}: {fault}.")

    end = track.position[-1].round(3).tolist()
    result: dict[str, Any] = {"method": odometry.method, "frame": frame, "samples": opened.samples, "end": end}
    print(
        f"{odometry.method}: {opened.samples} samples over {opened.seconds:.1f} s; the {frame} frame ends at {end} m."
    )
    aligned = None if true_track is None else alignment.align(track, true_track, align)
    if aligned:
        errors = metrics.track_metrics(aligned)
        result |= errors | {"alignment": align}
        print(f"Against the truth, horizontally, with {alignment.ALIGNMENTS[align]}:")
        print(
            "\n".join(
                f"  {metrics.METRICS[name]:<22}{value:.4f}" for name, value in errors.items() if value is not None
            )
        )
    if plot:
        save_figure(track_figure(track, aligned, f"{log.name}, {odometry.method}"), plot)
    if as_json:
        print(json.dumps(result))


def _check_outputs(outputs: list[Path], inputs: list[Path | None], overwrite: bool) -> None:
    for path in outputs:
        if any(given and path.resolve() == given.resolve() for given in inputs):
            raise ConfigError(f"{path} is an input, and cannot also be an output")
        refuse_to_replace(path, overwrite)
