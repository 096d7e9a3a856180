"""Outgoing ROS 2 messages as bytes of CDR, for a bag or the network. Those sent at every sample take microseconds."""

import struct
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from focus_isaac._compiling import compiled
from focus_isaac.conventions import Array
from focus_isaac.extras import require_extra
from focus_isaac.files import PathLike, atomic_path
from focus_isaac.logs.ros_types import DIAGNOSTICS, TRANSFORMS, typestore

UNKNOWN_VARIANCE = 1e6
LITTLE_ENDIAN_CDR = b"\0\1\0\0"
OK, WARN, ERROR, STALE = range(4)  # the levels of a diagnostic

# Where the parts of nav_msgs/Odometry start among its numbers. A transform has only the first two.
POSITION, QUAT, POSE_COVARIANCE, VELOCITY, SPIN, TWIST_COVARIANCE, END = 0, 3, 7, 43, 46, 49, 85
_STAMP = struct.Struct("<iI")


class Message(NamedTuple):
    topic: str
    kind: str
    stamp: int  # ns
    data: bytes


class Encoder:
    """An Odometry, or a TFMessage of one transform. Both are a stamp, two frames' names, and then `values`."""

    def __init__(self, topic: str, kind: str, parent: str, child: str) -> None:
        self._topic, self._kind = topic, kind
        self.values = np.zeros(POSE_COVARIANCE if kind == TRANSFORMS else END, "<f8")
        count = struct.pack("<I", 1) if kind == TRANSFORMS else b""
        self._head, self._names = LITTLE_ENDIAN_CDR + count, b""
        for name, alignment in ((parent.encode(), 4), (child.encode(), 8)):
            self._names += struct.pack("<I", len(name) + 1) + name + b"\0"
            self._names += bytes(-(len(count) + _STAMP.size + len(self._names)) % alignment)

    def message(self, stamp: int) -> Message:
        data = b"".join((self._head, _STAMP.pack(*divmod(stamp, 10**9)), self._names, self.values.tobytes()))
        return Message(self._topic, self._kind, stamp, data)


@compiled
def fill_odometry(
    values: Array,
    position: Any,
    quat: Any,
    rotation: Any,
    velocity: Any,
    covariance: Array,
    spin: Any,
    spin_variance: float,
) -> None:
    """`velocity` and `covariance` are in the world, and go out as ROS asks: the twist's in the child's axes."""
    for i in range(4):
        values[QUAT + i] = quat[i]
    for i in range(3):
        values[POSITION + i], values[SPIN + i], values[VELOCITY + i] = position[i], spin[i], 0.0
        values[POSE_COVARIANCE + 7 * (3 + i)] = UNKNOWN_VARIANCE  # the orientation is an input here
        values[TWIST_COVARIANCE + 7 * (3 + i)] = spin_variance
        for j in range(3):
            values[VELOCITY + i] += rotation[j][i] * velocity[j]
            turned = 0.0
            for k in range(3):
                for m in range(3):
                    turned += rotation[k][i] * covariance[3 + k, 3 + m] * rotation[m][j]
            values[POSE_COVARIANCE + 6 * i + j], values[TWIST_COVARIANCE + 6 * i + j] = covariance[i, j], turned


def header(stamp: int, frame: str = "") -> Any:
    types = typestore().types
    return types["std_msgs/msg/Header"](types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9)), frame)


def diagnostics(stamp: int, level: int, summary: str, robot: str, values: Mapping[str, str]) -> Message:
    types = typestore().types
    pairs = [types["diagnostic_msgs/msg/KeyValue"](*pair) for pair in values.items()]
    status = types["diagnostic_msgs/msg/DiagnosticStatus"](level, "focus: odometry", summary, robot, pairs)
    data = typestore().serialize_cdr(types[DIAGNOSTICS](header(stamp), [status]), DIAGNOSTICS)
    return Message("/diagnostics", DIAGNOSTICS, stamp, bytes(data))


@contextmanager
def new_bag(folder: PathLike) -> Iterator[Callable[[Message], None]]:
    require_extra("ros")
    from rosbags.rosbag2 import Writer

    links: dict[str, Any] = {}

    def add(message: Message) -> None:
        if message.topic not in links:
            links[message.topic] = bag.add_connection(message.topic, message.kind, typestore=typestore())
        bag.write(links[message.topic], message.stamp, message.data)

    with atomic_path(folder) as partial:
        partial.mkdir()
        inner = partial / Path(folder).name  # the bag's files take their names from its folder
        with Writer(inner, version=8) as bag:
            yield add
        for file in inner.iterdir():
            file.rename(partial / file.name)
        inner.rmdir()
