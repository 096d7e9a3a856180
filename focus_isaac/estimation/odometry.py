"""The runtime: one sample at a time in a control loop, or a whole log, with the same result."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.errors import ConfigError, LogError
from focus_isaac.estimation import rows as r
from focus_isaac.estimation.front_end import FrontEnd
from focus_isaac.estimation.methods import METHODS, WITHOUT_MODEL, Setup, choose_method
from focus_isaac.estimation.state import State
from focus_isaac.files import PathLike
from focus_isaac.logs.log import Log, Trajectory
from focus_isaac.robot.profile import RobotProfile, load_robot

Vector = Sequence[float] | Array
JointValues = Vector | Mapping[str, float]

_logger = logging.getLogger("focus_isaac")
_BATCH = 8192  # samples


class Odometry:
    def __init__(self, method: str, setup: Setup, joint_names: Sequence[str] | None = None) -> None:
        """Use `load`."""
        self.method, self.robot = method, setup.profile
        self._extra = METHODS[method].reads
        self._front_end = front_end = FrontEnd(self.robot, METHODS[method].every_sample)
        self._source, self._filter = METHODS[method].build(setup)
        self.joint_names = tuple(joint_names or self.robot.leg_joints)
        # An array over every joint of the profile is accepted too, unless the caller has named an order.
        layouts = [self.joint_names, *([self.robot.sim.joints] if self.robot.simulation and not joint_names else [])]
        self._picks = {len(names): self._columns(names) for names in reversed(layouts)}
        self._input, self._out = np.zeros((1, front_end.input_size)), np.zeros((1, r.OUT_SIZE))
        self._sample, self._frame = np.zeros((2, 1, front_end.sample_size))
        self._joints = self._input[0, r.IN_JOINTS :].reshape(3, -1)
        self._told_of_heading = True
        self._warm_up()
        self._told_of_heading = False

    @classmethod
    def load(
        cls,
        robot: PathLike | RobotProfile = "g1",
        method: str | None = None,
        model: PathLike | None = None,
        urdf: PathLike | None = None,
        *,
        joint_names: Sequence[str] | None = None,
        frame: Literal["imu", "base"] = "imu",
        flat_floor: bool = True,
    ) -> Self:
        """`robot` is a shipped robot's name or a profile. `method` defaults to the best that it has a model for.

        `joint_names` is the order of the arrays that `step` will get. `frame` is the point whose pose is reported:
        the IMU, or the URDF's root link. Without `flat_floor`, height follows stairs and slopes, and can drift.
        """
        if frame not in ("imu", "base"):
            raise ConfigError(f"unknown frame '{frame}': choose imu or base")
        profile = load_robot(robot, urdf)
        name, network = choose_method(profile, method, model)
        if method is None and name == WITHOUT_MODEL:
            _logger.warning("'%s' has no trained model, so this uses '%s', which needs none.", profile.name, name)
        return cls(name, Setup(profile, network, flat_floor, frame == "base"), joint_names)

    def reset(self) -> None:
        """Start again from the origin."""
        self._front_end.reset()
        self._filter.reset()

    def step(
        self,
        t: float,
        acc: Vector,
        gyro: Vector,
        quat: Vector | None,
        joint_pos: JointValues,
        joint_vel: JointValues | None = None,
        joint_effort: JointValues | None = None,
        joint_target: JointValues | None = None,
    ) -> State:
        """`t` in s; specific force in m/s^2 and rad/s, in the IMU's axes; `quat` xyzw, IMU to world.

        Joint values are arrays in the order of `joint_names`, or mappings by name. Without `quat` the attitude is
        estimated, and without `joint_vel` the velocities are derived. A faulty sample shows in the state's `health`.
        Only baselines read efforts and targets.
        """
        row, joints = self._input[0], self._joints
        try:
            row[r.IN_TIME] = t
            row[r.IN_ACC], row[r.IN_ACC + 1], row[r.IN_ACC + 2] = acc
            row[r.IN_GYRO], row[r.IN_GYRO + 1], row[r.IN_GYRO + 2] = gyro
            if quat is not None:
                row[r.IN_QUAT], row[r.IN_QUAT + 1], row[r.IN_QUAT + 2], row[r.IN_QUAT + 3] = quat
        except (TypeError, ValueError):
            raise LogError("t must be a number, acc and gyro three numbers each, and quat four or None") from None
        joints[0] = self._pick(joint_pos, "joint_pos")
        joints[1] = 0.0 if joint_vel is None else self._pick(joint_vel, "joint_vel")
        if self._extra:
            extra = joint_effort if self._extra == "joint_effort" else joint_target
            joints[2] = self._pick(self._required(extra), self._extra)
        self._advance(self._input, quat is not None, joint_vel is not None, self._sample, self._frame, self._out)
        return State(self._out[0].copy())

    def run(self, log: Log, covariance: bool = False) -> Trajectory:
        """Step through a log, much faster than `step` can. The state carries on, so a long log may come in parts."""
        columns = self._columns(log.joint_names)
        extra = self._required(getattr(log, self._extra)) if self._extra else None
        out = np.empty((len(log), r.OUT_SIZE if covariance else r.OUT_COVARIANCE))
        for first in range(0, len(log), _BATCH):
            rows = slice(first, first + _BATCH)
            inputs = pack_inputs(log[rows], columns, None if extra is None else extra[rows])
            samples, frames = np.zeros((2, len(inputs), self._front_end.sample_size))
            part = np.zeros((len(inputs), r.OUT_SIZE))
            self._advance(inputs, log.quat is not None, log.joint_vel is not None, samples, frames, part)
            out[rows] = part[:, : out.shape[1]]
        return as_trajectory(out)

    def _advance(
        self, inputs: Array, has_quat: bool, has_velocity: bool, samples: Array, frames: Array, out: Array
    ) -> None:
        if not has_quat and not self._told_of_heading:
            self._told_of_heading = True
            _logger.warning("The input has no attitude, so one is estimated from the IMU: its heading will drift.")
        if count := self._front_end.process(inputs, has_quat, has_velocity, samples, frames):
            self._cues = self._source(frames[:count])
        self._filter.advance(samples, frames, self._cues, out)

    def _warm_up(self) -> None:
        """Compiling and first allocations belong in `load`, not in the control loop's first step."""
        zeros = np.zeros(len(self.joint_names))
        self.step(0.0, (0.0, 0.0, 9.81), (0.0, 0.0, 0.0), None, zeros, zeros, zeros, zeros)
        self.reset()

    def _columns(self, names: Sequence[str]) -> Array:
        for joint in self.robot.leg_joints:
            if joint not in names:
                raise LogError(f"there is no joint '{joint}' in the input, and '{self.robot.name}' needs it")
        return np.array([names.index(joint) for joint in self.robot.leg_joints])

    def _required(self, values: Any) -> Any:
        if values is None:
            signal = "torques" if self._extra == "joint_effort" else "targets"
            raise LogError(f"method '{self.method}' needs joint {signal}, and the input has none: choose another one")
        return values

    def _pick(self, values: Any, what: str) -> Array:
        try:
            if not isinstance(values, np.ndarray) and hasattr(values, "keys"):
                return np.array([values[joint] for joint in self.robot.leg_joints], dtype=float)
            return np.asarray(values, dtype=float)[self._picks[len(values)]].reshape(self._joints.shape[1])
        except (KeyError, TypeError, ValueError) as failure:
            if isinstance(failure, KeyError) and isinstance(failure.args[0], str):
                raise LogError(f"{what} has no joint {failure}") from None
            raise LogError(f"{what} must be {len(self.joint_names)} numbers, in the order of `joint_names`") from None


def pack_inputs(log: Log, columns: Array, extra: Array | None = None) -> Array:
    inputs = np.zeros((len(log), r.IN_JOINTS + 3 * len(columns)))
    inputs[:, r.IN_TIME], inputs[:, r.IN_ACC : r.IN_GYRO], inputs[:, r.IN_GYRO : r.IN_QUAT] = log.t, log.acc, log.gyro
    if log.quat is not None:
        inputs[:, r.IN_QUAT : r.IN_JOINTS] = log.quat
    for values, into in zip(
        (log.joint_pos, log.joint_vel, extra), np.split(inputs[:, r.IN_JOINTS :], 3, axis=1), strict=True
    ):
        if values is not None:
            into[:] = values[:, columns]
    return inputs


def prepare(log: Log, front_end: FrontEnd, joints: Sequence[str], extra: str = "joint_effort") -> tuple[Array, Array]:
    """A whole log's samples and frames, for trainers and tuners that try many cues on one log."""
    front_end.reset()
    inputs = pack_inputs(log, np.array([log.joint_names.index(joint) for joint in joints]), getattr(log, extra))
    samples, frames = np.zeros((2, len(log), front_end.sample_size))
    count = front_end.process(inputs, log.quat is not None, log.joint_vel is not None, samples, frames)
    return samples, frames[:count]


def as_trajectory(out: Array) -> Trajectory:
    return Trajectory(
        t=out[:, r.OUT_TIME],
        position=out[:, r.OUT_POSITION : r.OUT_VELOCITY],
        quat=out[:, r.OUT_QUAT : r.OUT_WEIGHTS],
        velocity=out[:, r.OUT_VELOCITY : r.OUT_QUAT],
        weights=out[:, r.OUT_WEIGHTS : r.OUT_COVARIANCE],
        health=out[:, r.OUT_HEALTH].astype(np.uint8),
        covariance=out[:, r.OUT_COVARIANCE :].reshape(-1, 6, 6) if out.shape[1] > r.OUT_COVARIANCE else None,
    )
