"""focus calibrate"""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from focus_isaac.cli import options as o
from focus_isaac.errors import ConfigError
from focus_isaac.progress import notice

_EACH = "Once for all logs, or once for each."


def calibrate(
    logs: Annotated[list[Path], Argument(help="Logs of one robot, or folders of them.")],
    out: Annotated[Path, Option("--out", "-o", help="The profile to write, such as my_robot.yaml.")],
    robot: o.Robot = "g1",
    urdf: o.Urdf = None,
    distance: Annotated[
        list[float] | None, Option(metavar="METRES", help=f"From the start to the end of a straight walk. {_EACH}")
    ] = None,
    loop: Annotated[bool, Option("--loop", help="Each walk ends where it began.")] = False,
    truth: Annotated[
        list[Path] | None, Option(help=f"A reference track. {_EACH} Default: NAME.tum beside each log.")
    ] = None,
    no_truth: Annotated[bool, Option("--no-truth", help="Ignore the tracks beside the logs.")] = False,
    fine_tune: Annotated[bool, Option("--fine-tune", help="Adapt the network too. Needs the train extra.")] = False,
    method: Annotated[str | None, Option(help="The one to fit strides for. Default: the robot's best.")] = None,
    plot: Annotated[Path | None, Option(help="A .png, .svg or .pdf picture. Default: beside the profile.")] = None,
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
    joint_lag: o.JointLag = None,
    joint_order: o.LogJointOrder = None,
    ankle_cranks: o.AnkleCranks = None,
    reverse_joint: o.ReverseJoint = None,
    relative_to: o.RelativeTo = None,
    imu_turn: o.ImuTurn = None,
    checks: o.Checks = True,
    as_json: o.Json = False,
    overwrite: o.Overwrite = False,
) -> None:
    """Fit a profile to one real robot, from its logs and whatever was measured beside them."""
    options = o.log_options(locals())
    if truth and no_truth:
        raise ConfigError("give --truth or --no-truth, not both")
    from focus_isaac.calibration.calibrate import calibrate as fit

    result = fit(
        logs,
        out,
        robot,
        urdf,
        method=method,
        truth=None if no_truth else truth or (),
        distance=distance or (),
        loop=loop,
        fine_tune=fine_tune,
        plot=plot,
        imu_frame=imu_frame,
        options=options,
        overwrite=overwrite,
        tell=notice,
    )
    print(f"{result.report}\nWrote {', '.join(map(str, result.files))}.")
    if as_json:
        found = result.profile.model_dump(mode="json")["calibration"]
        print(
            json.dumps({"error_before": result.error_before, "error_after": result.error_after, "calibration": found})
        )
