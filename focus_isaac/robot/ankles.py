"""From the angles of the two cranks that drive an ankle to those of its joints."""

from collections.abc import Sequence

import numpy as np
import pinocchio as pin

from focus_isaac.conventions import Array
from focus_isaac.errors import LogError, RobotError
from focus_isaac.robot.model import RobotModel
from focus_isaac.robot.profile import Crank, Leg, RobotProfile

_KNOTS = np.array([0.0, 2.0, 4.0])  # rad; any three angles settle a + b cos + c sin
_MOST_STEPS, _LONGEST_STEP, _SETTLED = 20, 0.4, 1e-7  # of Newton's method; rad
_LEAST_LEVERAGE = 1e-3  # the determinant of the joints' slopes by the cranks'


def _waves(angles: Array) -> Array:
    """(..., 2, 3): 1, cos and sin, and their slopes."""
    waves = np.zeros((*angles.shape, 2, 3))
    waves[..., 0, 0] = 1.0
    waves[..., 0, 1] = waves[..., 1, 2] = np.cos(angles)
    waves[..., 0, 2] = np.sin(angles)
    waves[..., 1, 1] = -waves[..., 0, 2]
    return waves


def _inverse(matrices: Array) -> Array:
    """Of 2 x 2 matrices. Unlike NumPy's, it lets a singular or faulty one through."""
    determinant = matrices[..., 0, 0] * matrices[..., 1, 1] - matrices[..., 0, 1] * matrices[..., 1, 0]
    return np.swapaxes(matrices[..., ::-1, ::-1], -1, -2) * [[1, -1], [-1, 1]] / determinant[..., None, None]


def _rod_terms(robot: RobotModel, leg: Leg, crank: Crank) -> Array:
    """The rod's excess of squared length, as coefficients of the waves of its crank, and of each ankle joint."""
    ids = [robot.model.getJointId(name) for name in leg.joints[-2:]]
    first, second = (
        [robot.model.jointPlacements[joint] * pin.exp6(robot.joint_motion(name) * angle) for angle in _KNOTS]
        for joint, name in zip(ids, leg.joints[-2:], strict=True)
    )
    anchors = np.array([[(one * other).act(np.array(crank.anchor)) for other in second] for one in first])
    axis = np.array(crank.axis) / np.linalg.norm(crank.axis)
    tips = np.array([crank.pivot + pin.exp3(axis * angle) @ crank.arm for angle in _KNOTS])
    squares = np.square(tips[:, None, None] - anchors).sum(axis=-1)
    fit = np.linalg.inv(_waves(_KNOTS)[:, 0])
    return np.einsum("ai,bj,ck,ijk->abc", fit, fit, fit, squares - (crank.rod**2 if crank.rod else squares[0, 0, 0]))


class ParallelAnkles:
    """For a profile whose legs have `cranks`. Arrays are (..., joints), in the order of `joint_names`, which defaults
    to the profile's `leg_joints`. The places of each ankle's two joints hold its two cranks."""

    def __init__(self, profile: RobotProfile, joint_names: Sequence[str] | None = None) -> None:
        if not all(leg.cranks for leg in profile.legs):
            raise RobotError(f"the profile of '{profile.name}' has no 'cranks' in its legs: see docs/robots.md")
        self._names, robot = list(joint_names or profile.leg_joints), RobotModel(profile, profile.leg_joints)
        ankles = [leg.joints[-2:] for leg in profile.legs]
        if missing := [joint for ankle in ankles for joint in ankle if joint not in self._names]:
            raise LogError(f"joint_names lack '{missing[0]}', whose place holds its crank")
        self._columns = np.array([[self._names.index(joint) for joint in ankle] for ankle in ankles])
        self._terms = np.array([[_rod_terms(robot, leg, crank) for crank in leg.cranks or ()] for leg in profile.legs])
        with np.errstate(all="ignore"):
            self._at_rest, self._gains_at_rest = self._solve(np.zeros((2, 2)))
            if not _LEAST_LEVERAGE < np.abs(np.linalg.det(self._gains_at_rest)).min() < 1 / _LEAST_LEVERAGE:
                raise RobotError(
                    f"at zero, the cranks of '{profile.name}' do not hold both joints of an ankle: "
                    "check each one's pivot, axis, arm, anchor and rod, in metres"
                )

    def _solve(self, cranks: Array) -> tuple[Array, Array]:
        """From (..., legs, 2): the joints' angles, and their slopes by the cranks'. NaN where no pose fits the rods."""
        terms = (_waves(cranks) @ self._terms.reshape(2, 2, 3, 9)).reshape(*cranks.shape, 2, 3, 3)
        angles = np.zeros(cranks.shape)
        for _ in range(_MOST_STEPS):
            waves = _waves(angles)[..., None, None, :, :, :]
            # By rod, and by whether the crank's, the first joint's and the second joint's slope is taken.
            excess = waves[..., 0, :, :] @ terms @ np.swapaxes(waves[..., 1, :, :], -1, -2)
            inverse = _inverse(excess[..., 0, [1, 0], [0, 1]])
            step = (inverse @ excess[..., 0, 0, :1])[..., 0]
            angles = angles - step.clip(-_LONGEST_STEP, _LONGEST_STEP)
            if not (unsettled := np.abs(step).max(axis=-1) > _SETTLED).any():
                break
        lost = np.where(unsettled | (np.abs(angles).max(axis=-1) > np.pi / 2), np.nan, 0.0)[..., None]
        return angles + lost, -inverse * excess[..., None, :, 1, 0, 0] + lost[..., None]

    def _ankles(self, values: Array) -> Array:
        if values.shape[-1:] != (len(self._names),):
            raise LogError(f"joint values must be {len(self._names)} numbers, in the order of `joint_names`")
        return values[..., self._columns]

    def _with(self, values: Array, ankles: Array) -> Array:
        result = values.copy()
        result[..., self._columns] = ankles
        return result

    def _mapped(self, gains: Array, values: Array) -> Array:
        return self._with(values, (gains @ self._ankles(values)[..., None])[..., 0])

    def to_joints(self, position: Array, velocity: Array | None = None) -> tuple[Array, Array | None]:
        """Angles in rad, and rad/s. Those that the linkage cannot reach give NaN, which `Odometry.step` flags."""
        position = np.asarray(position, dtype=float)
        with np.errstate(all="ignore"):
            angles, gains = self._solve(self._ankles(position))
        speeds = None if velocity is None else self._mapped(gains, np.asarray(velocity, dtype=float))
        return self._with(position, angles), speeds

    def _continued(self, position: Array) -> tuple[Array, Array]:
        """Beyond its reach the linkage is taken as linear, so that a wrong reading of a log can still be judged."""
        cranks = self._ankles(position)
        angles, gains = self._solve(cranks)
        linear = self._at_rest + (self._gains_at_rest @ cranks[..., None])[..., 0]
        angles = np.where(np.isnan(angles), linear, angles)
        return self._with(position, angles), np.where(np.isnan(gains), self._gains_at_rest, gains)

    def _signals(self, signals: dict[str, Array]) -> dict[str, Array]:
        """A log's signals by name, converted."""
        with np.errstate(all="ignore"):
            position, gains = self._continued(signals["joint_pos"])
            maps = {"joint_vel": gains, "joint_effort": np.swapaxes(_inverse(gains), -1, -2)}
            changed = {name: self._mapped(each, signals[name]) for name, each in maps.items() if name in signals}
            if "joint_target" in signals:
                changed["joint_target"] = self._continued(signals["joint_target"])[0]
        return signals | changed | {"joint_pos": position}
