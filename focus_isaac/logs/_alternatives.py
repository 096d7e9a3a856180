"""The named ways in which a log may be wired otherwise than it says."""

import warnings
from collections.abc import Iterator
from itertools import permutations, product
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from focus_isaac.conventions import Array
from focus_isaac.logs._fit import Fit, up_of
from focus_isaac.logs._wiring import ankle_columns, named_orders
from focus_isaac.logs.log import Log
from focus_isaac.logs.options import _Wiring
from focus_isaac.robot.profile import RobotProfile

_Change = dict[str, Any]

_LEAST_TILT = np.radians(15)  # a smaller one cannot be told from a slope, or from joint zeros
_LEAST_YAW = np.radians(40)  # play in a real robot's hips looks like up to 30 degrees
_CRANK_CORRELATION = 0.5  # cranks move mostly together, or mostly against each other


def _reversals(wiring: _Wiring, robot: RobotProfile) -> Iterator[_Change]:
    singles, pairs = [(joint,) for joint in robot.leg_joints], zip(robot.left.joints, robot.right.joints, strict=False)
    for joints in (*singles, *pairs, robot.left.joints, robot.right.joints, robot.leg_joints):
        toggled = set(wiring.reverse_joint or ()) ^ set(joints)
        yield {"reverse_joint": tuple(joint for joint in robot.leg_joints if joint in toggled) or None}


def _orders(robot: RobotProfile) -> Iterator[_Change]:
    """Makers differ in the order of the hip's joints, and of the ankle's."""
    yield from ({"joint_order": (name,)} for name in named_orders(robot))
    left, right = robot.left.joints, robot.right.joints
    if len(left) == len(right) >= 5:
        hips = [[*hip, *range(3, len(left))] for hip in permutations(range(3))][1:]
        for order in (*hips, [*range(len(left) - 2), -1, -2]):
            yield {"joint_order": (*(leg[place] for leg in (left, right) for place in order), *robot.trunk_joints)}


def _cranks(log: Log, robot: RobotProfile) -> Iterator[_Change]:
    """Without the profile's linkage, the pitch is the cranks' common motion, and the roll half their difference."""
    if all(leg.cranks for leg in robot.legs):
        yield {"ankle_cranks": "profile"}
        return
    if min(len(leg.joints) for leg in robot.legs) < 5:
        return
    sides = []
    for columns in ankle_columns(robot):
        first, second = (log.joint_pos[:, columns] - log.joint_pos[:, columns].mean(axis=0)).T
        together = first @ second / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-9)
        if abs(together) < _CRANK_CORRELATION:
            return
        sign = float(np.sign(together))
        sides.append([(p, p * sign, r, -r * sign) for p, r in product((0.5, -0.5), repeat=2)])
    yield from ({"ankle_cranks": left + right} for left, right in product(*sides))


def _best_turn(log: Log, fit: Fit) -> Rotation:
    """A standing foot turns against the gyro, and as fast, whichever way the IMU faces; and its sole is level."""
    feet, rows = fit.feet(log), np.arange(len(log))
    surplus = np.abs(np.linalg.norm(feet.angular_velocity, axis=2) - np.linalg.norm(log.gyro, axis=1, keepdims=True))
    foot, weights = surplus.argmin(axis=1), 1 / (1 + np.square(surplus.min(axis=1) / 0.1))
    spins = (-feet.angular_velocity[rows, foot] * weights[:, None]).T @ log.gyro
    left, _, right = np.linalg.svd(spins + feet.rotation[rows, foot, :, 2].T @ up_of(log))
    return Rotation.from_matrix(left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right)


def _is_small(turn: Rotation) -> bool:
    return bool(turn.as_matrix()[2, 2] > np.cos(_LEAST_TILT) and turn.magnitude() < _LEAST_YAW)


def _angles(turn: Rotation) -> tuple[float, ...] | None:
    if _is_small(turn):
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of gimbal lock
        angles: Array = turn.as_euler("xyz", degrees=True).round()
    return tuple(180.0 if angle == -180 else float(angle) + 0.0 for angle in angles)


def _turns(log: Log, wiring: _Wiring, fit: Fit) -> Iterator[_Change]:
    stated, square = Rotation.from_euler("xyz", wiring.imu_turn or (0, 0, 0), degrees=True), Rotation.create_group("O")
    best = _best_turn(log, fit) * stated
    nearest = square[int((square * best.inv()).magnitude().argmin())]
    yield {"imu_turn": _angles(nearest)}
    if not _is_small(nearest * best.inv()):
        yield {"imu_turn": _angles(best)}
    yield from ({"imu_turn": _angles(Rotation.from_euler("z", yaw, degrees=True) * stated)} for yaw in (90, 180, -90))


def alternatives(log: Log, wiring: _Wiring, robot: RobotProfile, fit: Fit) -> list[_Wiring]:
    """Each differs from `wiring`, with which `log` was read, in one respect."""
    changes = [*_reversals(wiring, robot), *_orders(robot), *_cranks(log, robot), *_turns(log, wiring, fit)]
    if robot.simulation and set(robot.leg_joints) <= set(robot.sim.joints):
        changes.append({"relative_to": "default"})
    changes += [{name: None} for name in _Wiring.model_fields]
    return [each for each in dict.fromkeys(wiring.model_copy(update=change) for change in changes) if each != wiring]
