"""Joins sensor_msgs/Imu with JointStates as they come, to the samples that a bag of them would give."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from focus_isaac.conventions import LONGEST_STEP, Array
from focus_isaac.live._reading import Reading
from focus_isaac.logs._streams import _SAME_TIME
from focus_isaac.logs.bags import _OTHER_CLOCK

_MOST_WAITING = 2000  # messages of a stream, while another is silent
_LEAST_JUMP = 0.1  # rad, to a second publisher's zeros
_LAGS = 50  # arrivals that show a topic's clock
_LONGEST_WAIT = _OTHER_CLOCK + LONGEST_STEP

Stamped = Sequence[tuple[float, Any]]


class _Clock:
    """That of a topic's stamps, as its quickest arrivals show it."""

    def __init__(self) -> None:
        self._lags, self._last, self._shift, self.times_shifted = deque[float](maxlen=_LAGS), -math.inf, 0.0, 0

    def add(self, t: float, now: float) -> None:
        if t < self._last - _OTHER_CLOCK:
            self._lags.clear()
        self._lags.append(now - t)
        self._last = t

    def shift_to(self, other: "_Clock") -> float:
        """Zero if the two seem to be one."""
        apart = min(self._lags) - min(other._lags, default=math.nan)
        if abs(apart) > _OTHER_CLOCK:
            self._shift += (apart - self._shift) * (1.0 if abs(apart - self._shift) > _OTHER_CLOCK else 0.05)
            self.times_shifted += 1
        else:
            self._shift, self.times_shifted = 0.0, 0
        return self._shift


class _JointHistory:
    """Of the joints that come in one message: their positions, velocities and efforts, with NaN for what is absent."""

    def __init__(self, columns: Sequence[int]) -> None:
        self.columns, self.rows = list(columns), deque[tuple[float, Array]](maxlen=_MOST_WAITING)

    def add(self, t: float, values: Array) -> bool:
        """False for the zeros of a second publisher, such as joint_state_publisher."""
        if self.rows and abs(t - self.rows[-1][0]) < LONGEST_STEP:
            last, count = self.rows[-1][1][0], values.shape[1]
            if 2 * np.count_nonzero(values[0]) < count and np.abs(values[0] - last).max() > _LEAST_JUMP:
                if 2 * np.count_nonzero(last) >= count:
                    return False
            elif t <= self.rows[-1][0]:
                return True
        if self.rows and t <= self.rows[-1][0]:
            self.rows.clear()
        self.rows.append((t, values))
        return True

    def at(self, t: float) -> Array | None:
        """Interpolated as in a log, and so never across a gap."""
        rows = self.rows
        while len(rows) > 1 and rows[1][0] < t + _SAME_TIME:
            rows.popleft()
        before, earlier = rows[0]
        if abs(t - before) < _SAME_TIME:
            return earlier
        if before > t or len(rows) < 2 or rows[1][0] - before > LONGEST_STEP:
            return None
        after, later = rows[1]
        return earlier + (t - before) / (after - before) * (later - earlier)


class Joiner:
    """Each of the IMU's messages waits for the joints to pass its time. `problem` says why the last was left out."""

    def __init__(self, joints: tuple[str, ...], tell: Callable[[str], None]) -> None:
        self._names, self._places, self._tell = joints, {joint: place for place, joint in enumerate(joints)}, tell
        self._histories: dict[tuple[int, ...], _JointHistory] = {}
        self._waiting, self.problem = deque[tuple[float, Any]](maxlen=_MOST_WAITING), ""
        self._imu_clock, self._clocks = _Clock(), defaultdict[str, _Clock](_Clock)

    def add_imu(self, messages: Stamped, now: float) -> None:
        if self._waiting and messages[0][0] < self._waiting[-1][0] - _OTHER_CLOCK:
            self._waiting.clear()  # the clock was set back
        self._waiting += messages
        self._imu_clock.add(messages[-1][0], now)

    def add_joints(self, topic: str, messages: Stamped, now: float) -> None:
        clock = self._clocks[topic]
        clock.add(messages[-1][0], now)
        shift = clock.shift_to(self._imu_clock)
        if clock.times_shifted >= _LAGS:
            self._tell(f"{topic} is stamped on another clock than the IMU, and is moved by arrival times")
        for t, message in messages:
            self._add_joints(topic, t + shift, message)

    def readings(self) -> list[Reading]:
        found = []
        while self._waiting:
            t, message = self._waiting[0]
            if (joints := self._joints_at(t)) is not None:
                found.append(_reading(t, message, joints))
                self.problem = ""
            elif abs(self._waiting[-1][0] - t) < _LONGEST_WAIT and self._may_come(t):
                break
            elif not self.problem:
                self.problem = self._why_no_joints()
            self._waiting.popleft()
        return found

    def _add_joints(self, topic: str, t: float, message: Any) -> None:
        own = sorted((self._places[name], index) for index, name in enumerate(message.name) if name in self._places)
        signals = message.position, message.velocity, message.effort
        if not own or not len(message.position):
            return
        if odd := [len(values) for values in signals if len(values) not in (0, len(message.name))]:
            self.problem = f"{topic} has {len(message.name)} names for {odd[0]} values"
            return
        columns, indices = zip(*own, strict=True)
        values = np.array([each.take(indices) if len(each) else [np.nan] * len(own) for each in signals])
        if columns not in self._histories:
            self._histories[columns] = _JointHistory(columns)
        if not self._histories[columns].add(t, values):
            self._tell(f"{topic} has joint messages of zeros, as from a second publisher, which are left out")

    def _joints_at(self, t: float) -> Array | None:
        joints, covered = np.empty((3, len(self._names))), set[int]()
        for history in self._histories.values():
            if not covered.issuperset(history.columns) and (values := history.at(t)) is not None:
                joints[:, history.columns] = values
                covered.update(history.columns)
        return joints if len(covered) == len(self._names) else None

    def _may_come(self, t: float) -> bool:
        passed = {column for each in self._histories.values() if each.rows[-1][0] > t for column in each.columns}
        return len(passed) < len(self._names)

    def _why_no_joints(self) -> str:
        topics, seen = (
            ", ".join(self._clocks) or "any message",
            {column for columns in self._histories for column in columns},
        )
        if missing := [name for column, name in enumerate(self._names) if column not in seen]:
            return f"there is no position of joint '{missing[0]}' in {topics}"
        return f"{topics} has no joints at the IMU's times"


def _reading(t: float, message: Any, joints: Array) -> Reading:
    a, w, q = message.linear_acceleration, message.angular_velocity, message.orientation
    # A covariance of -1 is ROS's mark for 'none'.
    acc = None if message.linear_acceleration_covariance[0] == -1 else np.array([a.x, a.y, a.z])
    quat = None if message.orientation_covariance[0] == -1 else np.array([q.x, q.y, q.z, q.w])
    velocity, effort = (None if math.isnan(values.sum()) else values for values in joints[1:])
    return Reading(t, acc, np.array([w.x, w.y, w.z]), quat, joints[0], velocity, effort)
