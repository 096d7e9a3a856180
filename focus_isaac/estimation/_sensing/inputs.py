"""Packs a user's arguments, or a log, as inputs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from focus_isaac.conventions import UNITREE_SLOTS, Array
from focus_isaac.errors import LogError
from focus_isaac.estimation._sensing.sample import Input
from focus_isaac.logs.log import Log
from focus_isaac.robot.profile import RobotProfile


def joint_columns(robot: RobotProfile, names: Sequence[str]) -> Array:
    for joint in robot.leg_joints:
        if joint not in names:
            raise LogError(f"there is no joint '{joint}' in the input, and '{robot.name}' needs it")
    return np.array([names.index(joint) for joint in robot.leg_joints])


def pack_inputs(log: Log, columns: Array, extra: Array | None = None) -> Array:
    acc, quat = (0.0 if values is None else values for values in (log.acc, log.quat))
    inputs = Input.new(len(log), t=log.t, has_acc=log.acc is not None, acc=acc, gyro=log.gyro, quat=quat)
    for name, values in (("position", log.joint_pos), ("velocity", log.joint_vel), ("extra", extra)):
        if values is not None:
            inputs["joints"][name][:, : len(columns)] = values[:, columns]
    return inputs


class StepInput:
    """One input, filled again at each step."""

    def __init__(self, robot: RobotProfile, joint_names: Sequence[str] | None, extra_name: str | None) -> None:
        self.names, self._legs, self._extra_name = tuple(joint_names or robot.leg_joints), robot.leg_joints, extra_name
        # An array over every joint of the profile is accepted too, unless the caller has named an order.
        layouts = [self.names, *([robot.sim.joints] if robot.simulation and not joint_names else [])]
        self._picks = {len(names): joint_columns(robot, names) for names in reversed(layouts)}
        if robot.name.split(".")[0] in ("g1", "g1_23dof", "h1_2") and robot.simulation and not joint_names:
            self._picks[UNITREE_SLOTS] = joint_columns(robot, robot.sim.joints)
        self._input = Input.new()
        row, count = self._input[0], len(self._legs)
        self._imu = self._input["t"], self._input["has_acc"], row.acc, row.gyro, row.quat
        self._joints = row.joints.position[:count], row.joints.velocity[:count], row.joints.extra[:count]

    def fill(self, t: float, acc: Any, gyro: Any, quat: Any, joint_pos: Any, joint_vel: Any, extra: Any) -> Array:
        (time, has_acc, a, w, q), (positions, velocities, extras) = self._imu, self._joints
        try:
            time[0], has_acc[0], (w[0], w[1], w[2]) = t, acc is not None, gyro
            a[0], a[1], a[2] = (0.0, 0.0, 0.0) if acc is None else acc
            if quat is not None:
                q[0], q[1], q[2], q[3] = quat
        except (TypeError, ValueError):
            raise LogError("t must be a number, gyro three numbers, acc three or None, and quat four or None") from None
        positions[:] = self._pick(joint_pos, "joint_pos")
        velocities[:] = 0.0 if joint_vel is None else self._pick(joint_vel, "joint_vel")
        if self._extra_name:
            extras[:] = 0.0 if extra is None else self._pick(extra, self._extra_name)
        return self._input

    def _pick(self, values: Any, what: str) -> Array:
        try:
            if not isinstance(values, np.ndarray) and hasattr(values, "keys"):
                return np.array([values[joint] for joint in self._legs], dtype=float)
            return np.asarray(values, dtype=float)[self._picks[len(values)]].reshape(len(self._legs))
        except (KeyError, TypeError, ValueError) as failure:
            if isinstance(failure, KeyError) and isinstance(failure.args[0], str):
                raise LogError(f"{what} has no joint {failure}") from None
            raise LogError(f"{what} must be {len(self.names)} numbers, in the order of `joint_names`") from None
