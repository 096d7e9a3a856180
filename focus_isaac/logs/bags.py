"""ROS 1 and ROS 2 bags: sensor_msgs/Imu with JointState, or Unitree's LowState."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.errors import LogError
from focus_isaac.extras import require_extra
from focus_isaac.logs._bag_storage import Bag, storage_files
from focus_isaac.logs._streams import JOINT_SIGNALS, Columns, Stream, Tell, join, without_placeholders
from focus_isaac.logs.log import Log
from focus_isaac.logs.mapping import naming_the_file
from focus_isaac.logs.options import LogOptions
from focus_isaac.logs.ros_types import IMU, JOINT_STATE, LOW_STATE
from focus_isaac.logs.table_files import CHUNK
from focus_isaac.robot.profile import RobotProfile

_SAMPLED_MESSAGES = 200
_OTHER_CLOCK = 0.25  # s; topics whose stamps lag their arrival by amounts this different are on different clocks


def is_bag(path: Path) -> bool:
    return bool(storage_files(path)) or (path / "metadata.yaml").exists()


def bag_chunks(path: Path, robot: RobotProfile, options: LogOptions, tell: Tell) -> Iterator[Log]:
    require_extra("ros")
    with naming_the_file(path), ExitStack() as files:
        bag, columns = Bag(path, files, tell), Columns(robot.leg_joints)
        offered = {topic: own for topic in bag.topics(JOINT_STATE) if (own := _leg_joints(bag, topic, columns.joints))}
        imus = bag.topics(IMU) if offered or not bag.topics(LOW_STATE) else []
        # A LowState topic is both sources in one, and holds the IMU that Unitree's own controller uses.
        imu_topic = _choose(imus + bag.topics(LOW_STATE), options.imu_topic, "Imu or LowState", "--imu-topic")
        if imu_topic in bag.topics(LOW_STATE):
            filled = np.arange(1, columns.of["joint_effort"][-1] + 1)
            blocks = _blocks(_low_state_rows(bag, imu_topic, robot, tell), columns)
            yield from join(Stream(imu_topic, filled, blocks), [], columns, tell)
            return
        if not offered and bag.topics(JOINT_STATE):
            raise LogError(
                f"no JointState topic has positions of '{robot.name}' leg joints, such as '{columns.joints[0]}'"
            )
        others, imu_lag = [], _lag(bag, imu_topic, IMU)
        for topic in _joint_topics(offered, options.joint_topic, columns.joints):
            shift = _lag(bag, topic, JOINT_STATE) - imu_lag
            if abs(shift) > _OTHER_CLOCK:
                tell(f"{topic} is stamped {-shift:+.3f} s from {imu_topic}, and was moved by arrival times")
            rows = _joint_rows(bag, topic, columns, shift if abs(shift) > _OTHER_CLOCK else 0.0)
            has = [joint in offered[topic] for joint in columns.joints]
            filled = np.concatenate([columns.of[signal][has] for signal in JOINT_SIGNALS[:3]])
            others.append(Stream(topic, filled, without_placeholders(_blocks(rows, columns), topic, columns, tell)))
        filled = np.arange(1, columns.of["quat"][-1] + 1)
        yield from join(Stream(imu_topic, filled, _blocks(_imu_rows(bag, imu_topic), columns)), others, columns, tell)


def _choose(candidates: list[str], given: str | None, what: str, flag: str) -> str:
    chosen = [topic for topic in candidates if given is None or topic.lstrip("/") == given.lstrip("/")]
    if len(chosen) == 1:
        return chosen[0]
    if not candidates:
        raise LogError(f"it has no {what} topic")
    problem = f"no {what} topic '{given}'" if given else f"several {what} topics"
    raise LogError(f"it has {problem}: choose among {', '.join(candidates)} with {flag}")


def _leg_joints(bag: Bag, topic: str, joints: Sequence[str]) -> set[str]:
    """Those with positions. A driver may start after another publisher on its topic, so many messages are tried."""
    found: set[str] = set()
    for _, message in islice(bag.messages(topic, JOINT_STATE), 25 * _SAMPLED_MESSAGES):
        if (own := set(message.name) & set(joints)) and len(_joint_values(message, topic)[0]):
            found |= own
        if len(found) == len(joints):
            break
    return found


def _joint_topics(offered: Mapping[str, set[str]], given: str | None, joints: Sequence[str]) -> list[str]:
    """Those that were given, and those that alone have the remaining joints."""
    if not offered:
        raise LogError("it has no JointState topic")
    names = [name.strip() for name in given.split(",")] if given else []
    chosen = list(dict.fromkeys(_choose(list(offered), name, "JointState", "--joint-topic") for name in names))
    covered = {joint for topic in chosen for joint in offered[topic]}
    chosen += [topic for topic, own in offered.items() if not own & covered]
    for joint in joints:
        homes = [topic for topic in chosen if joint in offered[topic]]
        if len(homes) > 1:
            raise LogError(
                f"it has several JointState topics: choose among {', '.join(chosen)} with --joint-topic, "
                "which takes one for each leg, separated by commas"
            )
        if not homes:
            elsewhere = [topic for topic, own in offered.items() if joint in own]
            advice = f": pass --joint-topic {elsewhere[0]}" if elsewhere else ""
            raise LogError(f"it has no position of joint '{joint}' in {', '.join(chosen)}{advice}")
    return chosen


def _stamp(message: Any) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nanosec * 1e-9)


def _stamped(bag: Bag, topic: str, kind: str) -> Iterator[tuple[float, float, Any]]:
    """Arrival, stamp and message. The arrival serves where a driver has left the stamps empty."""
    empty = all(_stamp(message) == 0 for _, message in islice(bag.messages(topic, kind), 2))
    return ((arrival, arrival if empty else _stamp(message), message) for arrival, message in bag.messages(topic, kind))


def _lag(bag: Bag, topic: str, kind: str) -> float:
    sampled = islice(_stamped(bag, topic, kind), _SAMPLED_MESSAGES)
    return float(np.median([arrival - stamp for arrival, stamp, _ in sampled]))


def _blocks(rows: Iterator[Any], columns: Columns) -> Iterator[Array]:
    """A row may stop short of the last columns."""
    while len(part := np.array(list(islice(rows, CHUNK)), dtype=float)):
        block = columns.empty(len(part))
        block[:, : part.shape[1]] = part
        yield block


def _imu_rows(bag: Bag, topic: str) -> Iterator[list[float]]:
    for _, stamp, message in _stamped(bag, topic, IMU):
        a, w, q = message.linear_acceleration, message.angular_velocity, message.orientation
        quat = [0.0] * 4 if message.orientation_covariance[0] == -1 else [q.x, q.y, q.z, q.w]  # ROS's mark for 'none'
        yield [stamp, a.x, a.y, a.z, w.x, w.y, w.z, *quat]


def _joint_values(message: Any, topic: str) -> list[Array]:
    """Positions, velocities and efforts. Each may be empty."""
    fields = {field: getattr(message, field) for field in ("position", "velocity", "effort")}
    for field, values in fields.items():
        if len(values) not in (0, len(message.name)):
            raise LogError(f"{topic} has {len(message.name)} names for {len(values)} values of {field}")
    return list(fields.values())


def _joint_rows(bag: Bag, topic: str, columns: Columns, shift: float) -> Iterator[Array]:
    places = {joint: place for place, joint in enumerate(columns.joints)}
    for _, stamp, message in _stamped(bag, topic, JOINT_STATE):
        if own := [(index, places[name]) for index, name in enumerate(message.name) if name in places]:
            row, (source, target) = columns.empty(1)[0], map(list, zip(*own, strict=True))
            row[0] = stamp + shift
            for signal, values in zip(JOINT_SIGNALS, _joint_values(message, topic), strict=False):
                if len(values):
                    row[columns.of[signal][target]] = values[source]
            yield row


def _low_state_rows(bag: Bag, topic: str, robot: RobotProfile, tell: Tell) -> Iterator[list[float]]:
    """Time is the first message's arrival, plus the millisecond ticks since."""
    motors = [robot.sim.joints.index(joint) for joint in robot.leg_joints]
    ticking = len({message.tick for _, message in islice(bag.messages(topic, LOW_STATE), _SAMPLED_MESSAGES)}) > 1
    if not ticking:
        tell(f"the tick of {topic} does not count, so it is timed by arrival")
    start, last_tick, elapsed, count, as_motors = 0.0, None, 0, 0, 0
    for arrival, message in bag.messages(topic, LOW_STATE):
        if last_tick is None:
            start, last_tick = arrival, message.tick
        elapsed, last_tick = elapsed + (message.tick - last_tick + 2**31) % 2**32 - 2**31, message.tick
        count += 1
        if message.mode_pr:
            as_motors += 1
            continue
        imu, own = message.imu_state, [message.motor_state[motor] for motor in motors]
        w, x, y, z = imu.quaternion
        by_joint = [getattr(motor, field) for field in ("q", "dq", "tau_est") for motor in own]
        yield [
            start + elapsed * 1e-3 if ticking else arrival,
            *imu.accelerometer,
            *imu.gyroscope,
            x,
            y,
            z,
            w,
            *by_joint,
        ]
    if as_motors:
        problem = f"{topic} gives the ankles' motor angles (mode_pr 1), not their pitch and roll"
        if as_motors == count:
            raise LogError(problem)
        tell(f"{problem}, in {as_motors} of {count} messages, which were left out")
