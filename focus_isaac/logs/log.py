"""A robot's sensor log, and a trajectory, in memory."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from typing_extensions import Self

from focus_isaac.conventions import Array


class _Rows:
    """A dataclass whose array fields share their first axis, time."""

    t: Array

    def __len__(self) -> int:
        return len(self.t)

    def _arrays(self) -> list[str]:
        return [field.name for field in fields(self) if isinstance(getattr(self, field.name), np.ndarray)]  # type: ignore[arg-type]

    def __getitem__(self, rows: slice | Array) -> Self:
        return replace(self, **{name: getattr(self, name)[rows] for name in self._arrays()})  # type: ignore[type-var]

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        joined = {name: np.concatenate([getattr(part, name) for part in parts]) for name in parts[0]._arrays()}
        return replace(parts[0], **joined)  # type: ignore[type-var]


@dataclass(frozen=True)
class Log(_Rows):
    t: Array  # s
    acc: Array | None  # (samples, 3) specific force in the IMU's frame, m/s^2
    gyro: Array  # rad/s
    quat: Array | None  # xyzw, IMU to world
    joint_names: tuple[str, ...]
    joint_pos: Array
    joint_vel: Array | None = None
    joint_effort: Array | None = None
    joint_target: Array | None = None


@dataclass(frozen=True)
class Trajectory(_Rows):
    """Of the IMU unless said otherwise, in the world frame."""

    t: Array
    position: Array
    quat: Array
    velocity: Array | None = None
    weights: Array | None = None  # (samples, 2): the trust in the left and the right foot
    health: Array | None = None
    covariance: Array | None = None  # (samples, 6, 6) of position and velocity
