"""focus live and focus play"""

import signal
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from focus_isaac.cli import options as o
from focus_isaac.errors import ConfigError
from focus_isaac.extras import require_extra
from focus_isaac.files import refuse_to_replace
from focus_isaac.progress import notice

_LowStateTopic = Annotated[str | None, Option(help="Of Unitree's LowState. Default: /lowstate.")]
_ImuTopic = Annotated[str | None, Option(help="Of sensor_msgs/Imu, in place of a LowState. Default: /imu.")]
_JointTopic = Annotated[
    str | None, Option(help="Of sensor_msgs/JointState, likewise. Default: /joint_states. Commas separate several.")
]


def live(
    robot: o.Robot = "g1",
    urdf: o.Urdf = None,
    interface: Annotated[str, Option(help="The one network interface to use, such as eth0.")] = "lo",
    lowstate_topic: _LowStateTopic = None,
    imu_topic: _ImuTopic = None,
    joint_topic: _JointTopic = None,
    method: Annotated[str | None, Option(help="Default: the best that the robot has a model for.")] = None,
    model: Annotated[Path | None, Option(help="A model made by `focus train`.")] = None,
    frame: Annotated[str, Option(help="The link that /odom is of: imu, or base for the URDF's root.")] = "imu",
    flat_floor: Annotated[bool | None, Option(help="As in `focus odom`.")] = None,
    odom_topic: Annotated[str, Option(help="Of the nav_msgs/Odometry that goes out.")] = "/odom",
    tf: Annotated[bool, Option(help="Publish /tf.")] = True,
    publish_rate: Annotated[float | None, Option(min=1, help="Hz, at most. Default: at every sample.")] = None,
    fix_topic: Annotated[str | None, Option(help="Of outside fixes: poses, or another odometry.")] = None,
    fix_sigma: Annotated[float, Option(min=1e-4, help="In metres, of a fix that has no covariance.")] = 0.05,
    record: Annotated[Path | None, Option(help="A .csv log of the inputs.")] = None,
    overwrite: o.Overwrite = False,
    checks: Annotated[bool, Option(help="Check the first seconds of motion, as a log is checked.")] = True,
    imu_frame: o.ImuFrame = None,
    joint_unit: o.JointUnit = None,
    gyro_unit: o.GyroUnit = None,
    acc_unit: o.AccUnit = None,
    quat_order: o.LogQuatOrder = None,
    joint_order: o.LogJointOrder = None,
    ankle_cranks: o.AnkleCranks = None,
    reverse_joint: o.ReverseJoint = None,
    relative_to: o.RelativeTo = None,
    imu_turn: o.ImuTurn = None,
) -> None:
    """Estimate a running robot's trajectory, and publish it for ROS 2. It needs no ROS, and sends no command."""
    options = o.log_options(locals())
    require_extra("live")
    from focus_isaac.estimation.odometry import Odometry
    from focus_isaac.live._low_state import LowStateLayout
    from focus_isaac.live._network import Network, topic_name
    from focus_isaac.live._node import Node, Outputs
    from focus_isaac.live._topics import Topics, state_topics
    from focus_isaac.robot.discover import with_imu_frame
    from focus_isaac.robot.profile import load_robot

    fixes = topic_name(fix_topic) if fix_topic else None
    topics = Topics(*state_topics(lowstate_topic, imu_topic, joint_topic), fixes, fix_sigma)
    outputs = Outputs(topic_name(odom_topic), frame, tf, publish_rate, record)
    if outputs.topic in (topics.fixes, "/tf", "/diagnostics"):
        raise ConfigError(f"{outputs.topic} has another use here: choose another --odom-topic")
    if record:
        if record.suffix.lower() != ".csv":
            raise ConfigError(f"{record}: the name of a recording must end in .csv")
        refuse_to_replace(record, overwrite)
    profile = load_robot(robot, urdf)
    profile = with_imu_frame(profile, imu_frame) if imu_frame else profile
    if not topics.joints:
        LowStateLayout(profile)  # refuses sooner than the compiling below ends
    network = Network(interface)
    odometry = Odometry.load(profile, method, model, frame=frame, flat_floor=flat_floor)  # type: ignore[arg-type]
    node = Node(odometry, network, topics, outputs, options)
    for number, action in {
        signal.SIGINT: node.stop,
        signal.SIGTERM: node.stop,
        signal.SIGUSR1: node.ask_for_reset,
    }.items():
        signal.signal(number, lambda *_, action=action: action())
    node.run()
    print(f"{odometry.method}: {node.samples} samples, and {node.dropped} dropped.")


def play(
    log: Annotated[Path, Argument(help="Any log that `focus odom` reads.")],
    robot: o.Robot = "g1",
    urdf: o.Urdf = None,
    interface: Annotated[str, Option(help="Never that of a real robot, whose controller would hear the log.")] = "lo",
    lowstate_topic: _LowStateTopic = None,
    imu_topic: _ImuTopic = None,
    joint_topic: _JointTopic = None,
    mapping: o.Mapping = None,
    checks: o.Checks = True,
) -> None:
    """Publish a log at its own pace, as its robot would, to try `focus live` with no robot."""
    options = o.log_options({"mapping": mapping, "checks": checks})
    require_extra("live")
    from focus_isaac.live import _play
    from focus_isaac.live._network import Network
    from focus_isaac.live._topics import Topics, state_topics
    from focus_isaac.logs.open import open_log
    from focus_isaac.robot.profile import load_robot

    topics, profile = Topics(*state_topics(lowstate_topic, imu_topic, joint_topic)), load_robot(robot, urdf)
    opened, network = open_log(log, profile, options), Network(interface)
    for finding in opened.findings:
        notice(f"{log}: {finding}.")
    signal.signal(signal.SIGINT, signal.default_int_handler)  # the usual one promises to carry on later
    _play.play(opened, profile, network, topics)
    print(f"Played {opened.samples} samples over {opened.seconds:.1f} s on {network}.")
