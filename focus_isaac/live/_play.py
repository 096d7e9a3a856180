"""`focus play`: a log as a robot's messages, at its own pace."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.errors import ConfigError, LogError
from focus_isaac.live._low_state import LowStateLayout
from focus_isaac.live._network import Network
from focus_isaac.live._topics import Topics
from focus_isaac.logs._ros_messages import Message, header
from focus_isaac.logs.log import Log
from focus_isaac.logs.open import LogFile
from focus_isaac.logs.ros_types import IMU, JOINT_STATE, LOW_STATE, typestore
from focus_isaac.progress import Progress
from focus_isaac.robot.profile import RobotProfile

_DISCOVERY = 1.5  # s for the others on the network to show themselves, and to find these topics
_LONGEST_PAUSE = 1.0  # s; a longer gap in the log, or a jump of its clock, is played as this

Encode = Callable[[Log, int, int], Iterator[Message]]  # from a row and its stamp in ns


def _low_states(robot: RobotProfile, topic: str) -> Encode:
    layout, count = LowStateLayout(robot), len(robot.leg_joints)

    def encode(log: Log, row: int, stamp: int) -> Iterator[Message]:
        if log.acc is None or log.quat is None or log.joint_vel is None:
            raise LogError(
                "a LowState has an accelerometer, an attitude and joint velocities, and this log lacks one: "
                "play it as sensor_msgs, with --imu-topic /imu"
            )
        effort = np.zeros(count) if log.joint_effort is None else log.joint_effort[row]
        values = np.concatenate([log.acc[row], log.gyro[row], log.quat[row], log.joint_pos[row], log.joint_vel[row]])
        yield Message(topic, LOW_STATE, stamp, layout.encode((stamp + 500_000) // 10**6, np.append(values, effort)))

    return encode


def _sensor_messages(robot: RobotProfile, imu_topic: str, joint_topic: str) -> Encode:
    store = typestore()

    def with_covariance(kind: str, values: Array | None, row: int) -> tuple[object, Array]:
        given = np.zeros(4 if kind == "Quaternion" else 3) if values is None else values[row]
        return store.types[f"geometry_msgs/msg/{kind}"](*given), np.array([-1.0 * (values is None), *[0.0] * 8]) + 0.0

    def encode(log: Log, row: int, stamp: int) -> Iterator[Message]:
        signals = log.joint_pos, log.joint_vel, log.joint_effort
        values = (np.empty(0) if each is None else np.ascontiguousarray(each[row], float) for each in signals)
        joints = store.types[JOINT_STATE](header(stamp), list(log.joint_names), *values)
        yield Message(joint_topic, JOINT_STATE, stamp, bytes(store.serialize_cdr(joints, JOINT_STATE)))
        parts = ("Quaternion", log.quat), ("Vector3", log.gyro), ("Vector3", log.acc)
        fields = (field for kind, values in parts for field in with_covariance(kind, values, row))
        imu = store.types[IMU](header(stamp, robot.imu.frame), *fields)
        yield Message(imu_topic, IMU, stamp, bytes(store.serialize_cdr(imu, IMU)))

    return encode


def play(log: LogFile, robot: RobotProfile, network: Network, topics: Topics) -> None:
    if len(topics.joints) > 1:
        raise ConfigError("a log is played on one --joint-topic")
    encode = _sensor_messages(robot, topics.imu, *topics.joints) if topics.joints else _low_states(robot, topics.imu)
    kinds = {message.topic: message.kind for message in encode(next(log.parts()), 0, 0)}
    for topic, kind in kinds.items():
        network.advertise(topic, kind)
    time.sleep(_DISCOVERY)
    if taken := sorted(kinds.keys() & network.published_by_others().keys()):
        raise ConfigError(
            f"{taken[0]} already has a publisher on {network}, which may be a real robot: "
            "choose another topic or ROS_DOMAIN_ID"
        )
    start, first_stamp, elapsed, last = time.monotonic(), time.time_ns() // 10**6 * 10**6, 0.0, None
    with Progress("Playing", log.samples) as progress:
        for part in log.parts():
            for row, t in enumerate(part.t.tolist()):
                if not np.isfinite(t):
                    continue
                step = 0.0 if last is None else t - last
                elapsed, last = elapsed + (step if abs(step) < _LONGEST_PAUSE else _LONGEST_PAUSE), t
                messages = list(encode(part, row, first_stamp + round(elapsed * 1e9)))
                time.sleep(max(start + elapsed - time.monotonic(), 0.0))
                for message in messages:
                    network.publish(message)
                progress.advance()
