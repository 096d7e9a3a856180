"""One sample of a robot's sensors."""

from typing import NamedTuple

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.logs._streams import Columns
from focus_isaac.logs.log import Log


class Reading(NamedTuple):
    """The arguments of `Odometry.step`."""

    t: float
    acc: Array | None
    gyro: Array
    quat: Array | None
    joint_pos: Array
    joint_vel: Array | None
    joint_effort: Array | None


_SIGNALS = Reading._fields[1:]


class Rows:
    """Readings in the columns of the plain log layout. NaN stands for a signal that is absent."""

    def __init__(self, joints: tuple[str, ...]) -> None:
        self._columns = Columns(joints)
        self._absent = [np.full(len(self._columns.of[signal]), np.nan) for signal in _SIGNALS]
        imu = [f"{name}_{axis}" for name, axes in (("acc", "xyz"), ("gyro", "xyz"), ("quat", "xyzw")) for axis in axes]
        self.names = ["t", *imu, *(f"{joint}.{part}" for part in ("pos", "vel", "effort") for joint in joints)]

    def row(self, reading: Reading) -> Array:
        signals = [none if values is None else values for values, none in zip(reading[1:], self._absent, strict=True)]
        return np.concatenate([reading[:1], *signals])

    def log(self, rows: Array) -> Log:
        signals = {signal: rows[:, self._columns.of[signal]] for signal in _SIGNALS}
        return Log(t=rows[:, 0], joint_names=self._columns.joints, **signals)
