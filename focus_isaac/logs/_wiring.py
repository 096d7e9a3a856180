"""From a log's joints and IMU axes, as its options describe them, to the profile's."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.spatial.transform import Rotation

from focus_isaac.conventions import Array
from focus_isaac.errors import LogError
from focus_isaac.logs.log import Log
from focus_isaac.logs.options import _Wiring
from focus_isaac.robot.ankles import ParallelAnkles
from focus_isaac.robot.profile import RobotProfile


def named_orders(robot: RobotProfile) -> dict[str, tuple[str, ...]]:
    left, right, trunk = robot.left.joints, robot.right.joints, robot.trunk_joints
    by_depth = sorted(left + right, key=lambda joint: (left if joint in left else right).index(joint))
    return {
        "legs-swapped": right + left + trunk,
        "breadth-first": (*by_depth, *trunk),
        "alphabetical": (*sorted(left + right), *trunk),
    }


def ankle_columns(robot: RobotProfile) -> list[list[int]]:
    return [[robot.leg_joints.index(joint) for joint in leg.joints[-2:]] for leg in robot.legs]


def _order(wiring: _Wiring, robot: RobotProfile) -> list[int]:
    """For each of the profile's joints, the column that holds it."""
    names, named = wiring.joint_order or robot.leg_joints, named_orders(robot)
    names = named.get(names[0], names) if len(names) == 1 else names
    if sorted(names) != sorted(robot.leg_joints):
        raise LogError(f"--joint-order takes {', '.join(named)}, or these in any order: {','.join(robot.leg_joints)}")
    return [names.index(joint) for joint in robot.leg_joints]


def _pose(wiring: _Wiring, robot: RobotProfile) -> Array:
    joints = robot.leg_joints
    if wiring.relative_to == "default":
        return robot.sim.default_joint_pos[[robot.sim.joints.index(joint) for joint in joints]]
    if wiring.relative_to and len(wiring.relative_to) != len(joints):
        raise LogError(f"--relative-to takes 'default', or an angle in rad for each of {','.join(joints)}")
    return np.array(wiring.relative_to or [0.0] * len(joints))


@lru_cache(maxsize=4)
def _linkage(profile_json: str) -> ParallelAnkles:
    """Kept, since a comparison tries many wirings of one robot."""
    return ParallelAnkles(RobotProfile.model_validate_json(profile_json))


class Rewiring:
    """The joints are put in order, mixed at the ankles, reversed and offset, in that sequence."""

    def __init__(self, wiring: _Wiring, robot: RobotProfile) -> None:
        joints = robot.leg_joints
        self._order, self._mix, self._pose = _order(wiring, robot), np.eye(len(joints)), _pose(wiring, robot)
        self._linkage = _linkage(robot.model_dump_json()) if wiring.ankle_cranks == "profile" else None
        if isinstance(wiring.ankle_cranks, tuple):
            for columns, gains in zip(ankle_columns(robot), np.reshape(wiring.ankle_cranks, (2, 2, 2)), strict=True):
                if abs(np.linalg.det(gains)) < 1e-6:
                    raise LogError("--ankle-cranks gives an ankle's two joints the same motion")
                self._mix[columns] = gains @ self._mix[columns]
        for joint in set(wiring.reverse_joint or ()):
            if joint not in joints:
                raise LogError(f"--reverse-joint '{joint}' is not one of {', '.join(joints)}")
            self._mix[joints.index(joint)] *= -1
        self.turn = Rotation.from_euler("xyz", wiring.imu_turn or (0, 0, 0), degrees=True)
        self._changes_nothing = not any(getattr(wiring, name) for name in _Wiring.model_fields)

    def __call__(self, log: Log) -> Log:
        if self._changes_nothing:
            return log
        turn, (x, y, z, w) = self.turn.as_matrix(), self.turn.inv().as_quat()
        # Multiplies a quaternion from the right. Unlike a Rotation, it lets faulty samples through.
        on_the_right = np.array([[w, z, -y, x], [-z, w, x, y], [y, -x, w, z], [-x, -y, -z, w]])
        mixes = dict.fromkeys(("joint_pos", "joint_vel", "joint_target"), self._mix)
        mixes["joint_effort"] = np.linalg.inv(self._mix).T
        maps = {"acc": turn, "gyro": turn, "quat": on_the_right} | mixes
        signals = {name: values for name in maps if (values := getattr(log, name)) is not None}
        signals |= {name: signals[name][:, self._order] for name in signals.keys() & mixes}
        signals = self._linkage._signals(signals) if self._linkage else signals
        signals = {name: values @ maps[name].T for name, values in signals.items()}
        for name in signals.keys() & {"joint_pos", "joint_target"}:
            signals[name] += self._pose
        return replace(log, **signals)
