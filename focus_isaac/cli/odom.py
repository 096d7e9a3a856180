"""focus odom"""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from focus_isaac.cli import options as o
from focus_isaac.progress import notice

_MEANINGS = {
    "drift": "  (ATE over the path's length)",
    "end_drift": "  (the error from start to end, over that length)",
}


def odom(
    log: Annotated[Path, Argument(help="A table, a folder of tables, or a ROS bag.")],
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
    flat_floor: Annotated[
        bool | None, Option(help="Hold the feet to one floor, or follow every rise. By default focus-plus finds out.")
    ] = None,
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
    joint_lag: o.JointLag = None,
    joint_order: o.LogJointOrder = None,
    ankle_cranks: o.AnkleCranks = None,
    reverse_joint: o.ReverseJoint = None,
    relative_to: o.RelativeTo = None,
    imu_turn: o.ImuTurn = None,
) -> None:
    """Estimate a robot's trajectory from its log."""
    options = o.log_options(locals())
    from focus_isaac.evaluation.alignment import ALIGNMENTS
    from focus_isaac.evaluation.metrics import METRICS
    from focus_isaac.offline.tracking import track_log

    result = track_log(
        log,
        robot,
        method,
        model,
        urdf,
        out=out or (),
        bag=bag,
        plot=plot,
        truth=truth,
        align=align,
        frame=frame,  # type: ignore[arg-type]
        flat_floor=flat_floor,
        imu_frame=imu_frame,
        options=options,
        overwrite=overwrite,
        tell=lambda finding: notice(f"{log}: {finding}."),
    )
    samples, end = result.log.samples, result.track.position[-1].round(3).tolist()
    summary: dict[str, Any] = {"method": result.method, "frame": frame, "samples": samples, "end": end}
    print(f"{result.method}: {samples} samples over {result.log.seconds:.1f} s; the {frame} frame ends at {end} m.")
    if result.errors:
        summary |= result.errors | {"alignment": align}
        print(f"Against the truth, horizontally, with {ALIGNMENTS[align]}:")
        for name, value in result.errors.items():
            if value is not None:
                print(f"  {METRICS[name]:<22}{value:.4f}{_MEANINGS.get(name, '')}")
    if as_json:
        print(json.dumps(summary))
