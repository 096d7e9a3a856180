"""The runtime: one sample at a time in a control loop, or a whole log, with the same result."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from typing_extensions import Self

from focus_isaac.conventions import Array
from focus_isaac.errors import ConfigError, LogError
from focus_isaac.estimation._fixes import Fixes
from focus_isaac.estimation._loop import Estimate
from focus_isaac.estimation._sensing.front_end import FrontEnd
from focus_isaac.estimation._sensing.health import Health
from focus_isaac.estimation._sensing.inputs import StepInput, joint_columns, pack_inputs
from focus_isaac.estimation._sensing.sample import Sample
from focus_isaac.estimation.methods import METHODS, WITHOUT_MODEL, Setup, choose_method
from focus_isaac.estimation.model_file import ANY_ROBOT
from focus_isaac.estimation.state import State
from focus_isaac.files import PathLike
from focus_isaac.logs.log import Log, Trajectory
from focus_isaac.robot.calibration import Calibration
from focus_isaac.robot.profile import RobotProfile, load_robot

Vector = Sequence[float] | Array
JointValues = Vector | Mapping[str, float]

_logger = logging.getLogger("focus_isaac")
_BATCH = 8192  # samples


class Odometry:
    def __init__(self, method: str, setup: Setup, joint_names: Sequence[str] | None = None) -> None:
        """Use `load`."""
        self.method, self.robot, self._needed = method, setup.profile, METHODS[method].reads
        self._calibration = self.robot.calibration or Calibration()
        self._extra = self._needed or ("joint_effort" if self._calibration.needs_torques else None)
        self._front_end = FrontEnd(self.robot, METHODS[method].every_sample, self._extra == "joint_effort")
        self._fixes = Fixes(self._calibration, method, setup.of_base)
        self._source, self._filter = METHODS[method].build(setup)
        self._needs_acc = METHODS[method].needs_acc or setup._is_first_design
        self._ignores_acc = not (self._needs_acc or self._calibration.of_method(method).uses_accelerometer)
        self._input = StepInput(self.robot, joint_names, self._extra)
        self.joint_names, self._sample, self._frame = self._input.names, Sample.new(), Sample.new()
        # Compiling and first allocations belong here, not in the control loop's first step.
        zeros, self._told = np.zeros(len(self.joint_names)), set[str]()
        self.step(0.0, (0.0, 0.0, 9.81), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0), zeros, zeros, zeros, zeros)
        self.reset()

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
        flat_floor: bool | None = None,
    ) -> Self:
        """`robot` is a shipped robot's name or a profile. `method` defaults to the best that it has a model for.

        `joint_names` is the order of the arrays that `step` will get. `frame` is the point whose pose is reported:
        the IMU, or the URDF's root link. `flat_floor` holds the feet to one floor if true; if false, height follows
        stairs and slopes, and can drift. By default `focus-plus` and `stance-foot` find out, and the rest hold.
        """
        if frame not in ("imu", "base"):
            raise ConfigError(f"unknown frame '{frame}': choose imu or base")
        profile = load_robot(robot, urdf)
        name, network = choose_method(profile, method, model)
        if model is None and network and network.info.robot == ANY_ROBOT:
            _logger.warning("'%s' has no model of its own, so this uses one that was trained on others.", profile.name)
        return cls(name, Setup(profile, network, flat_floor, frame == "base"), joint_names)

    def reset(self) -> None:
        """Start again from the origin, and forget all fixes."""
        self._front_end.reset()
        self._filter.reset()
        self._fixes.reset()

    def step(
        self,
        t: float,
        acc: Vector | None,
        gyro: Vector,
        quat: Vector | None,
        joint_pos: JointValues,
        joint_vel: JointValues | None = None,
        joint_effort: JointValues | None = None,
        joint_target: JointValues | None = None,
    ) -> State:
        """`t` in s; specific force in m/s^2 and rad/s, in the IMU's axes; `quat` xyzw, IMU to world.

        Joint values are arrays in the order of `joint_names`, or mappings by name. Without `quat` the attitude is
        estimated, and without `joint_vel` the velocities are derived. With `quat`, `focus-plus` needs no `acc`.
        A faulty sample shows in the state's `health`. Only baselines, and a calibrated compliance, read efforts.
        """
        if acc is None:
            self._check_runs_without_acc(quat is not None)
        extra = self._required(joint_effort if self._extra == "joint_effort" else joint_target)
        given, estimate = self._input.fill(t, acc, gyro, quat, joint_pos, joint_vel, extra), Estimate.new()
        cues = self._sense(given, quat is not None, joint_vel is not None, self._sample, self._frame)
        self._filter.advance(self._sample, self._frame, cues, estimate)
        return State(self._fixes.finish(self._sample, estimate), estimate)

    def correct(self, t: float, position: Vector, covariance: float | Vector) -> bool:
        """Take an outside fix of the reported point: x, y and perhaps z, in any frame whose z is up.

        `t` is when it was measured, on the clock of `step`, up to ten seconds ago. `covariance`, in m^2, is a variance,
        one for each coordinate, or a matrix. Returns whether it was accepted; it shows from the next step on.
        Call it from the thread that calls `step`.
        """
        return self._fixes.correct(t, position, covariance)

    def learned_profile(self) -> RobotProfile:
        """The robot's profile, with the stride scales and the heading's drift that the fixes have shown."""
        calibration = self._calibration.with_method(self.method, self._fixes.learned())
        return self.robot.calibrated(calibration)

    def run(self, log: Log, covariance: bool = False) -> Trajectory:
        """Step through a log, much faster than `step` can. The state carries on, so a long log may come in parts."""
        return _run_together([self], log, covariance)[0]

    def _sense(self, inputs: Array, has_quat: bool, has_velocity: bool, samples: Array, frames: Array) -> Array:
        """Fill `samples` and `frames`, and return the frames' cues."""
        if not has_quat:
            self._warn_once("The input has no attitude, so one is estimated from the IMU: its heading will drift.")
        elif self._ignores_acc:
            inputs["has_acc"], inputs["acc"] = False, 0.0
        if count := self._front_end.process(inputs, has_quat, has_velocity, samples, frames):
            self._cues = self._source(frames[:count])
        return self._cues

    def _warn_once(self, warning: str) -> None:
        if warning not in self._told:
            self._told.add(warning)
            _logger.warning(warning)

    def _check_runs_without_acc(self, has_quat: bool) -> None:
        if not has_quat:
            raise LogError("the input has neither an accelerometer nor an attitude, so nothing tells which way is up")
        if self._needs_acc:
            raise LogError(
                f"this model or method ('{self.method}') needs an accelerometer, and the input has none: "
                f"use the default, or '{WITHOUT_MODEL}'"
            )

    def _required(self, extra: Any) -> Any:
        if self._needed and extra is None:
            signal = "torques" if self._extra == "joint_effort" else "targets"
            raise LogError(f"method '{self.method}' needs joint {signal}, and the input has none: choose another one")
        if self._extra and extra is None:
            self._warn_once("The calibration needs joint torques, and the input has none: strides will be off.")
        return extra


def _run_together(team: Sequence[Odometry], log: Log, covariance: bool) -> list[Trajectory]:
    """For methods that take the same cues: the first senses for them all."""
    lead, tracks = team[0], [list[Trajectory]() for _ in team]
    for odometry in team if log.acc is None else ():
        odometry._check_runs_without_acc(log.quat is not None)
    columns = joint_columns(lead.robot, log.joint_names)
    for first in range(0, max(len(log), 1), _BATCH):
        part = log[first : first + _BATCH]
        inputs = pack_inputs(part, columns, lead._extra and lead._required(getattr(part, lead._extra)))
        samples, frames, out = Sample.new(len(part)), Sample.new(len(part)), Estimate.new(len(part))
        cues = lead._sense(inputs, log.quat is not None, log.joint_vel is not None, samples, frames)
        for odometry, parts in zip(team, tracks, strict=True):
            odometry._filter.advance(samples, frames, cues, out)
            track = as_trajectory(odometry._fixes.finish(samples, out))
            parts.append(track if covariance else replace(track, covariance=None))
    return [Trajectory.join(parts) for parts in tracks]


def prepare(log: Log, front_end: FrontEnd, joints: Sequence[str], extra: str = "joint_effort") -> tuple[Array, Array]:
    """A whole log's samples and frames, for trainers and tuners that try many cues on one log."""
    front_end.reset()
    inputs = pack_inputs(log, np.array([log.joint_names.index(joint) for joint in joints]), getattr(log, extra))
    samples, frames = Sample.new(len(log)), Sample.new(len(log))
    count = front_end.process(inputs, log.quat is not None, log.joint_vel is not None, samples, frames)
    return samples, frames[:count]


def as_trajectory(out: Array) -> Trajectory:
    fields = {name: out[name].copy() for name in ("t", "position", "quat", "velocity", "weights", "covariance")}
    return Trajectory(health=out["health"].astype(np.min_scalar_type(max(Health))), **fields)
