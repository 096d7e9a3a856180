"""Outside fixes from a topic, and what they add to the output: the corrected pose, and `map` to `odom`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from focus_isaac._compiling import compiled
from focus_isaac.conventions import Array
from focus_isaac.estimation._rotations import compose, from_quat, rotate, to_quat, transpose
from focus_isaac.estimation.algebra import put, sub
from focus_isaac.live._network import Network, Subscription
from focus_isaac.logs._ros_messages import POSITION, QUAT, Encoder, Message
from focus_isaac.logs.bags import _stamp
from focus_isaac.logs.ros_types import ODOMETRY, TRANSFORMS, typestore
from focus_isaac.offline._reports import ODOM_FRAME, Reporter

CORRECTED_TOPIC = "/focus/corrected"
_POSE = "geometry_msgs/msg/PoseStamped"
_KINDS = ("geometry_msgs/msg/PoseWithCovarianceStamped", _POSE, ODOMETRY)
_MOST_LATE = 10.0  # s, as far back as the estimator remembers
_LEAST_APART = 0.05  # s between fixes that are used; each costs the loop more than a sample does


def position_and_covariance(message: Any, kind: str, sigma: float) -> tuple[Array, Array]:
    """Planar if the covariance leaves height out, as AMCL's does. `sigma` stands in for one that is all zeros."""
    point = (message.pose if kind == _POSE else message.pose.pose).position
    covariance = np.zeros((3, 3)) if kind == _POSE else message.pose.covariance.reshape(6, 6)[:3, :3]
    if not covariance.any():
        covariance = sigma**2 * np.eye(3)
    size = 3 if covariance[2, 2] > 0 else 2
    return np.array([point.x, point.y, point.z])[:size], covariance[:size, :size]


class Fixes:
    def __init__(
        self, network: Network, topic: str, sigma: float, reporter: Reporter, tell: Callable[[str], None]
    ) -> None:
        self._network, self._topic, self._sigma, self._reporter, self._tell = network, topic, sigma, reporter, tell
        self._subscription: Subscription | None = None
        self._encoders: tuple[Encoder, Encoder] | None = None
        self.accepted, self.rejected, self._last_t = 0, 0, -np.inf
        network.advertise(CORRECTED_TOPIC, ODOMETRY)
        _relative(*np.tile([0.0, 0, 0, 0, 0, 0, 1], (2, 1)))  # compiles

    def look_for_publisher(self) -> None:
        """Its type is whichever the publisher has."""
        if not self._subscription and (kind := self._network.published_by_others().get(self._topic)):
            if kind in _KINDS:
                self._subscription = self._network.subscribe(self._topic, kind, wakes=False)
            else:
                self._tell(f"{self._topic} is a {kind}, and fixes must be one of {', '.join(_KINDS)}")

    def apply(self, correct: Callable[[float, Array, Array], bool], now: float, clock_offset: float) -> None:
        """`now` is the time of the latest sample."""
        for received in self._subscription.take() if self._subscription else ():
            assert self._subscription
            message = typestore().deserialize_cdr(received.data, self._subscription.kind)
            t = _stamp(message) - clock_offset if _stamp(message) else now
            if abs(t - self._last_t) < _LEAST_APART:
                continue
            self._last_t = t
            if (child := getattr(message, "child_frame_id", "").lstrip("/")) not in ("", self._reporter.child):
                self._tell(f"the fixes are of '{child}', and are taken to be of '{self._reporter.child}': see --frame")
            if abs(now - t) > _MOST_LATE:
                self._tell(f"{self._topic} is stamped on another clock than the odometry, so its fixes are rejected")
            fix = position_and_covariance(message, self._subscription.kind, self._sigma)
            if correct(t, *fix):
                self.accepted += 1
                self._encoders = self._encoders or self._encoders_in(message.header.frame_id.lstrip("/"))
            else:
                self.rejected += 1

    def _encoders_in(self, frame: str) -> tuple[Encoder, Encoder]:
        frame = "map" if frame in ("", ODOM_FRAME) else frame  # another odometry may call its own frame 'odom'
        corrected = Encoder(CORRECTED_TOPIC, ODOMETRY, frame, self._reporter.child)
        return corrected, Encoder("/tf", TRANSFORMS, frame, ODOM_FRAME)

    def reset(self) -> None:
        self._encoders = None

    def messages(self, stamp: int, state: Any) -> tuple[Message, ...]:
        """After the reporter has been filled with the smooth state. There are none before the first fix."""
        if not self._encoders:
            return ()
        self._reporter.fill(state.position, state.quat, state.velocity, state.covariance, self._encoders)
        _relative(self._encoders[1].values, self._reporter.transform.values)
        return tuple(encoder.message(stamp) for encoder in self._encoders)


@compiled
def _relative(in_map: Array, in_odom: Array) -> None:
    """From the root's pose in both frames, leaves in `in_map` the pose of `odom`."""
    turn = compose(from_quat(in_map[QUAT:]), transpose(from_quat(in_odom[QUAT:])))
    put(in_map[POSITION:QUAT], sub(in_map[POSITION:QUAT], rotate(turn, in_odom[POSITION:QUAT])))
    for index, value in enumerate(to_quat(turn)):
        in_map[QUAT + index] = value
