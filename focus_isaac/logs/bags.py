"""ROS 1 and ROS 2 bags: sensor_msgs/Imu with JointState, or Unitree's LowState."""

from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.errors import LogError
from focus_isaac.extras import require_extra
from focus_isaac.logs.log import Log
from focus_isaac.logs.mapping import naming_the_file
from focus_isaac.logs.options import RATE_LIMITS, LogOptions
from focus_isaac.logs.ros_types import IMU, JOINT_STATE, LOW_STATE, typestore
from focus_isaac.logs.table_files import CHUNK
from focus_isaac.robot.profile import RobotProfile

_CLOCK_MESSAGES = 200
_OTHER_CLOCK = 0.25  # s; topics whose stamps lag their arrival by amounts this different are on different clocks
_LONGEST_JOINT_GAP = 0.15  # s


def is_bag(path: Path) -> bool:
    return path.suffix.lower() in (".bag", ".db3", ".mcap") or (path / "metadata.yaml").exists()


class _Bag:
    def __init__(self, reader: Any) -> None:
        self._reader = reader

    def topics(self, kind: str) -> list[str]:
        return sorted({link.topic for link in self._reader.connections if link.msgtype == kind and link.msgcount})

    def messages(self, topic: str) -> Iterator[tuple[float, Any]]:
        """Arrival times, and messages."""
        links = [link for link in self._reader.connections if link.topic == topic]
        for link, arrival, raw in self._reader.messages(links):
            known = link.msgtype in self._reader.typestore.types
            yield (
                arrival * 1e-9,
                self._reader.deserialize(raw, link.msgtype)
                if known
                else typestore().deserialize_cdr(raw, link.msgtype),
            )

    def stamped(self, topic: str) -> Iterator[tuple[float, Any]]:
        """By the headers' stamps, or by arrival where a driver has left those empty."""
        empty = all(_stamp(message) == 0 for _, message in islice(self.messages(topic), 2))
        return ((arrival if empty else _stamp(message), message) for arrival, message in self.messages(topic))

    def lag(self, topic: str) -> float:
        pairs = islice(zip(self.messages(topic), self.stamped(topic), strict=True), _CLOCK_MESSAGES)
        return float(np.median([arrival - stamp for (arrival, _), (stamp, _) in pairs]))


def _stamp(message: Any) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nanosec * 1e-9)


def _choose(candidates: list[str], given: str | None, what: str, flag: str) -> str:
    chosen = [topic for topic in candidates if given is None or topic.lstrip("/") == given.lstrip("/")]
    if len(chosen) == 1:
        return chosen[0]
    if not candidates:
        raise LogError(f"it has no {what} topic")
    problem = f"no {what} topic '{given}'" if given else f"several {what} topics"
    raise LogError(f"it has {problem}: choose among {', '.join(candidates)} with {flag}")


def bag_chunks(path: Path, robot: RobotProfile, options: LogOptions, tell: Callable[[str], None]) -> Iterator[Log]:
    require_extra("ros")
    from rosbags.highlevel import AnyReader

    with naming_the_file(path), AnyReader([path], default_typestore=typestore()) as reader:
        bag, joints = _Bag(reader), robot.leg_joints
        joint_topics = [
            topic
            for topic in bag.topics(JOINT_STATE)
            if any(set(message.name) & set(joints) for _, message in islice(bag.messages(topic), _CLOCK_MESSAGES))
        ]
        imus = bag.topics(IMU) if joint_topics or not bag.topics(LOW_STATE) else []
        # A LowState topic is both sources in one, and holds the IMU that Unitree's own controller uses.
        imu_topic = _choose(imus + bag.topics(LOW_STATE), options.imu_topic, "Imu or LowState", "--imu-topic")
        if imu_topic in bag.topics(LOW_STATE):
            yield from _low_state_chunks(bag, imu_topic, robot)
            return
        if not joint_topics and bag.topics(JOINT_STATE):
            raise LogError(f"no JointState topic has '{joints[0]}' or another leg joint of '{robot.name}'")
        joint_topic = _choose(joint_topics, options.joint_topic, "JointState", "--joint-topic")
        shift = bag.lag(joint_topic) - bag.lag(imu_topic)
        if abs(shift) > _OTHER_CLOCK:
            tell(f"{joint_topic} is stamped {-shift:+.3f} s from {imu_topic}, and was moved by arrival times")
        rows = _joint_rows(bag, joint_topic, joints, shift if abs(shift) > _OTHER_CLOCK else 0.0)
        yield from _merge(_imu_rows(bag, imu_topic), rows, joints)


def _imu_rows(bag: _Bag, topic: str) -> Iterator[list[float]]:
    for stamp, message in bag.stamped(topic):
        a, w, q = message.linear_acceleration, message.angular_velocity, message.orientation
        quat = [0.0] * 4 if message.orientation_covariance[0] == -1 else [q.x, q.y, q.z, q.w]  # ROS's mark for 'none'
        yield [stamp, a.x, a.y, a.z, w.x, w.y, w.z, *quat]


def _joint_rows(bag: _Bag, topic: str, joints: tuple[str, ...], shift: float) -> Iterator[Array]:
    """Time, then positions, velocities and efforts. NaN for what a message leaves out."""
    places = {joint: place for place, joint in enumerate(joints)}
    for stamp, message in bag.stamped(topic):
        own = [(index, places[name]) for index, name in enumerate(message.name) if name in places]
        if own:
            row, (source, target) = np.full((3, len(joints)), np.nan), map(list, zip(*own, strict=True))
            for into, field in zip(row, ("position", "velocity", "effort"), strict=True):
                values = getattr(message, field)
                if len(values) not in (0, len(message.name)):
                    raise LogError(f"{topic} has {len(message.name)} names for {len(values)} values of {field}")
                into[target] = values[source] if len(values) else np.nan
            yield np.append(stamp + shift, row)


def _merge(imu_rows: Iterator[list[float]], joint_rows: Iterator[Array], joints: tuple[str, ...]) -> Iterator[Log]:
    """The joints are interpolated to the IMU's times."""
    held: list[Array] = []
    overlapped = False
    while len(imu := np.array(list(islice(imu_rows, CHUNK)))):
        t = imu[:, 0]
        while (not held or held[-1][0] < t[-1] + _LONGEST_JOINT_GAP) and (row := next(joint_rows, None)) is not None:
            held.append(row)
        rows = np.array(sorted(held, key=lambda row: row[0]))
        held = [row for row in held if row[0] > t[-1] - _LONGEST_JOINT_GAP] or held[-1:]
        if len(rows) > 10 and (step := np.median(np.diff(rows[:, 0]))) > 1 / RATE_LIMITS[0]:
            raise LogError(f"its joints come at {1 / step:.0f} Hz, and odometry needs 50 Hz or more")
        inside = (t >= rows[0, 0] - 1e-6) & (t <= rows[-1, 0] + 1e-6)
        if inside.any():
            overlapped, imu = True, imu[inside]
            values = np.column_stack([_interpolate(imu[:, 0], rows[:, 0], column) for column in rows[:, 1:].T])
            yield Log(imu[:, 0], imu[:, 1:4], imu[:, 4:7], imu[:, 7:], joints, *np.split(values, 3, axis=1))
    if not overlapped:
        raise LogError("its IMU and joint messages do not overlap in time")


def _interpolate(t: Array, times: Array, values: Array) -> Array:
    """NaN within a gap."""
    times, values = times[~np.isnan(values)], values[~np.isnan(values)]
    if len(times) < 2:
        return np.full(len(t), np.nan)
    after = np.searchsorted(times, t).clip(1, len(times) - 1)
    near = np.minimum(np.abs(times[after] - t), np.abs(t - times[after - 1])) < 1e-4
    return np.where(near | (times[after] - times[after - 1] <= _LONGEST_JOINT_GAP), np.interp(t, times, values), np.nan)


def _low_state_chunks(bag: _Bag, topic: str, robot: RobotProfile) -> Iterator[Log]:
    """Time is the first message's arrival, plus the millisecond ticks since."""
    motors = [robot.sim.joints.index(joint) for joint in robot.leg_joints]

    def rows() -> Iterator[list[float]]:
        start, last_tick, elapsed = 0.0, None, 0
        for arrival, message in bag.messages(topic):
            if message.mode_pr:
                raise LogError(f"{topic} gives the ankles' motor angles (mode_pr 1), not their pitch and roll")
            if last_tick is None:
                start, last_tick = arrival, message.tick
            elapsed, last_tick = elapsed + (message.tick - last_tick + 2**31) % 2**32 - 2**31, message.tick
            imu, own = message.imu_state, [message.motor_state[motor] for motor in motors]
            w, x, y, z = imu.quaternion
            by_joint = [getattr(motor, field) for field in ("q", "dq", "tau_est") for motor in own]
            yield [start + elapsed * 1e-3, *imu.accelerometer, *imu.gyroscope, x, y, z, w, *by_joint]

    stream = rows()
    while len(part := np.array(list(islice(stream, CHUNK)), dtype=float)):
        yield Log(
            part[:, 0], part[:, 1:4], part[:, 4:7], part[:, 7:11], robot.leg_joints, *np.split(part[:, 11:], 3, axis=1)
        )
