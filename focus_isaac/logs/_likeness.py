"""Finds a signal among unnamed columns by how its values behave. Each answer is the columns' places, or none."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.spatial.transform import Rotation

from focus_isaac.conventions import GRAVITY, UNITREE_SLOTS, Array
from focus_isaac.robot.kinematics import leg_model
from focus_isaac.robot.profile import RobotProfile

_LEAST_ROWS = 10


def _best_run(values: Array, width: int, misfit: Callable[[Array], float], worst: float) -> list[int]:
    """Of neighbouring columns that all change."""
    changing = np.fmax.reduce(values, axis=0) > np.fmin.reduce(values, axis=0)
    starts = [first for first in range(values.shape[1] - width + 1) if changing[first : first + width].all()]
    misfits = np.nan_to_num([misfit(values[:, first : first + width]) for first in starts], nan=np.inf)
    return [starts[misfits.argmin()] + n for n in range(width)] if starts and misfits.min() < worst else []


def _whole_rows(values: Array) -> Array:
    return values[np.isfinite(values).all(axis=1)]


def _of_length(length: float) -> Callable[[Array], float]:
    def misfit(run: Array) -> float:
        run = _whole_rows(run)
        return float(np.median(np.abs(np.linalg.norm(run, axis=1) / length - 1))) if len(run) else np.inf

    return misfit


def _like(rates: Array) -> Callable[[Array], float]:
    """One minus the mean correlation, channel by channel."""

    def misfit(run: Array) -> float:
        if len(both := _whole_rows(np.hstack([run[1 : len(rates) + 1], rates[: len(run) - 1]]))) < _LEAST_ROWS:
            return np.inf
        a, b = np.split((both - both.mean(axis=0)) / both.std(axis=0), 2, axis=1)
        return float(1 - (a * b).mean())

    return misfit


def legs_among(values: Array, robot: RobotProfile) -> list[int]:
    """Among numbered joints: all of them, or as in the whole robot's order, or by their values."""
    joints = robot.leg_joints
    if values.shape[1] == len(joints):
        return list(range(len(joints)))
    if robot.simulation and values.shape[1] in (len(robot.sim.joints), UNITREE_SLOTS):
        places = [robot.sim.joints.index(joint) for joint in joints]
        if max(places) < values.shape[1]:
            return places
    return find("joint_pos", values, {}, robot)


def _unlike_legs(run: Array, lower: Array, upper: Array) -> float:
    """Legs keep to their limits, and move alike on both sides."""
    if len(run := _whole_rows(run)) < _LEAST_ROWS:
        return np.inf
    run = np.radians(run) if np.abs(run).max() > 2 * np.pi else run
    spread, half = run.std(axis=0), run.shape[1] // 2
    lopsided = np.abs(spread[:half] - spread[-half:]) / (spread[:half] + spread[-half:])
    rough = np.diff(run, axis=0).std(axis=0) / spread  # velocities and torques are rougher than angles
    return float(5 * ((run < lower - 0.1) | (run > upper + 0.1)).mean() + lopsided.mean() + rough.mean() / 2)


def time_among(values: Array) -> list[int]:
    """The first column that rises, with the next if that holds its nanoseconds."""
    for place, column in enumerate(values.T):
        steps = np.diff(column[np.isfinite(column)])
        if len(steps) and (steps >= 0).mean() > 0.99 and steps.sum() > 0:
            if (steps > 0).mean() > 0.5 and not (steps == 1).all():  # not a row number
                return [place]
            following = _whole_rows(values[:, place + 1 : place + 2])
            if following.size and following.min() >= 0 and 1e6 < following.max() < 1e9:
                return [place, place + 1]
    return []


def find(signal: str, values: Array, known: Mapping[str, Array], robot: RobotProfile) -> list[int]:
    if signal == "quat":
        return _best_run(values, 4, _of_length(1.0), 1e-3)
    if signal == "acc":
        return _best_run(values, 3, lambda run: _unlike_gravity(run, known.get("quat")), 0.25)
    width = len(robot.left.joints) + len(robot.right.joints)
    if signal == "joint_pos":
        lower, upper = leg_model(robot).lower[:width], leg_model(robot).upper[:width]
        return _with_trunk(_best_run(values, width, lambda run: _unlike_legs(run, lower, upper), 1.0), values, robot)
    if signal == "joint_vel" and "joint_pos" in known:
        rates = np.diff(known["joint_pos"][:, :width], axis=0)
        return _with_trunk(_best_run(values, width, _like(rates), 0.5), values, robot)
    if signal == "gyro" and "quat" in known:
        for turns in _readings(known["quat"]):
            if places := _best_run(values, 3, _like((turns[:-1].inv() * turns[1:]).as_rotvec()), 0.5):
                return places
    return []


def _with_trunk(legs: list[int], values: Array, robot: RobotProfile) -> list[int]:
    """The joints between the legs and the IMU are taken to come just before the legs', or else just after."""
    if not legs:
        return []
    count = len(robot.leg_joints) - len(legs)
    first = legs[0] - count if legs[0] >= count else legs[-1] + 1
    return [*legs, *range(first, first + count)] if first + count <= values.shape[1] else []


def _readings(quat: Array) -> list[Rotation]:
    """As xyzw and as wxyz. A row that is no rotation counts as level."""
    quat = np.where(np.abs(np.linalg.norm(quat, axis=1, keepdims=True) - 1) < 0.1, quat, [0, 0, 0, 1])
    return [Rotation.from_quat(np.roll(quat, shift, axis=1)) for shift in (0, -1)] if len(quat) > 1 else []


def _unlike_gravity(run: Array, quat: Array | None) -> float:
    """An accelerometer averages to gravity, straight up."""
    upright = [run] if quat is None or len(quat) != len(run) else [turns.apply(run) for turns in _readings(quat)]
    means = [rows.mean(axis=0) for rows in map(_whole_rows, upright) if len(rows)]
    return min((float(np.linalg.norm(mean / GRAVITY - [0, 0, 1])) for mean in means), default=np.inf)
