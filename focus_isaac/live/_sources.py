"""From a robot's topics to readings: Unitree's LowState, or an Imu with JointStates."""

import time
from collections.abc import Callable, Sequence
from typing import Protocol

from focus_isaac.live._joining import Joiner, Stamped
from focus_isaac.live._low_state import LowStateLayout
from focus_isaac.live._network import Network, Subscription
from focus_isaac.live._reading import Reading
from focus_isaac.live._tick_clock import TickClock
from focus_isaac.logs.bags import _stamp
from focus_isaac.logs.ros_types import IMU, JOINT_STATE, LOW_STATE, typestore
from focus_isaac.robot.profile import RobotProfile


class Source(Protocol):
    subscriptions: list[Subscription]  # the first has a message for each sample
    problem: str  # why the latest messages gave no sample
    clock_offset: float  # s from a reading's time to ROS's

    def take(self) -> list[tuple[float, Reading]]:
        """Those that have come, each with its time for ROS."""


class LowStateSource:
    def __init__(self, network: Network, robot: RobotProfile, topic: str, tell: Callable[[str], None]) -> None:
        self._layout, self._joints, self._tell = LowStateLayout(robot), len(robot.leg_joints), tell
        self.subscriptions, self._topic = [network.subscribe(topic, LOW_STATE)], topic
        self._clock, self.problem, self.clock_offset = TickClock(), "", 0.0

    def take(self) -> list[tuple[float, Reading]]:
        messages, now, readings, n = self.subscriptions[0].take(), time.time(), [], self._joints
        for message in messages:
            if (decoded := self._layout.decode(message.data)) is None:
                self.problem = f"{self._topic} has {len(message.data)} bytes, which is not the LowState that is known"
            elif decoded[0]:
                self.problem = f"{self._topic} gives the ankles' motor angles (mode_pr 1), not their pitch and roll"
            elif t := self._clock.time_of(decoded[1], message.sample_info.source_timestamp * 1e-9, now):
                values, self.problem = decoded[2], ""
                joints = values[10 : 10 + n], values[10 + n : 10 + 2 * n], values[10 + 2 * n :]
                readings.append(Reading(t, values[:3], values[3:6], values[6:10], *joints))
        if not readings:
            return []
        if self._clock.is_stuck:
            self._tell(f"the tick of {self._topic} does not count, so it is timed by when it was sent")
        stamps, self.clock_offset = self._clock.stamps([each.t for each in readings], now), self._clock.offset
        return list(zip(stamps, readings, strict=True))


class RosSource:
    def __init__(
        self, network: Network, robot: RobotProfile, imu: str, joints: Sequence[str], tell: Callable[[str], None]
    ) -> None:
        self.subscriptions = [network.subscribe(imu, IMU), *(network.subscribe(name, JOINT_STATE) for name in joints)]
        self._joiner, self.problem, self.clock_offset = Joiner(robot.leg_joints, tell), "", 0.0

    def take(self) -> list[tuple[float, Reading]]:
        now = time.time()
        if messages := _stamped(self.subscriptions[0]):
            self._joiner.add_imu(messages, now)
        for subscription in self.subscriptions[1:]:
            if messages := _stamped(subscription):
                self._joiner.add_joints(subscription.name, messages, now)
        readings, self.problem = self._joiner.readings(), self._joiner.problem
        return [(reading.t, reading) for reading in readings]


def _stamped(subscription: Subscription) -> Stamped:
    """The time of sending serves where a driver leaves the stamps empty."""
    stamped = []
    for received in subscription.take():
        message = typestore().deserialize_cdr(received.data, subscription.kind)
        stamped.append((_stamp(message) or received.sample_info.source_timestamp * 1e-9, message))
    return stamped
