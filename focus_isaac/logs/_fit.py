"""How well a log's IMU and legs agree, if one foot stands at each moment."""

from dataclasses import replace
from itertools import accumulate

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.ndimage import gaussian_filter1d, maximum_filter1d
from scipy.spatial.transform import Rotation

from focus_isaac.conventions import GRAVITY, LONGEST_STEP, RATE, Array
from focus_isaac.logs._stamps import mean_step
from focus_isaac.logs.log import Log
from focus_isaac.robot.calibration import LONGEST_LAG
from focus_isaac.robot.kinematics import FootKinematics, LegKinematics, leg_model
from focus_isaac.robot.profile import RobotProfile

_SECONDS = 20.0  # of the log's liveliest stretch
_MOVING = 0.2  # rad/s of the gyro or a joint: a robot at rest fits too many readings
_LEAST_SECONDS = 1.5  # of such motion
_BLOCKS, _CLEAR = 8, 3.0  # stretches that count as independent, and standard errors
_CHANCE_SHIFTS, _OVER_CHANCE = (37, 83, 131), 0.3  # frames, and misfit
_TURNING, _LOOSE = 0.15, 0.55  # rad/s, and a share of it: feet that pivot in a dance are still between pivots
_FLAT, _FLAT_SHARE = 0.4, 0.5  # rad, and of the time
_LIMIT_MARGIN = 0.35  # rad
_FINE_RATE = 500.0  # Hz
_BLUR, _FORCE_BLUR, _UP_BLUR = 0.015, 0.04, 1.0  # s

# What a standing foot may show. Each error counts by the logarithm of its ratio to these, so none is a threshold.
_SPIN = np.array([0.1, 0.25, 0.07])  # rad/s, about its own axes: it rolls most over heel and toe
_FINE_SPIN = 0.03  # rad/s
_FORCE = 0.5  # m/s^2
_TILT = 0.15  # rad
_HEIGHT = 0.04  # m over the other foot
_LEVER, _SWING = 0.04, 0.4  # m, and m/s between the feet
_BEYOND_LIMIT = 0.1  # rad


def liveliest(log: Log) -> Log:
    motion = np.append(0.0, np.abs(np.diff(log.joint_pos, axis=0)).clip(max=0.2).sum(axis=1).cumsum())
    ends = np.searchsorted(log.t, log.t + _SECONDS, side="right")
    first = int((motion[ends - 1] - motion).argmax())
    return log[first : ends[first]]


class Smoothed:
    """A short log, blurred, to be sampled at 50 Hz with any lag."""

    def __init__(self, log: Log) -> None:
        t, self.step = log.t - log.t[0], mean_step(log.t)
        fine, every = np.arange(0.0, t[-1] + 2 / _FINE_RATE, 1 / _FINE_RATE), round(_FINE_RATE / RATE)

        def smooth(values: Array, blur: float = _BLUR) -> Array:
            return gaussian_filter1d(make_interp_spline(t, values, k=1)(fine.clip(max=t[-1])), blur * _FINE_RATE, 0)

        angles, acc = smooth(log.joint_pos), None if log.acc is None else smooth(log.acc)[::every]
        self._joints = make_interp_spline(fine, np.stack([angles, np.gradient(angles, fine, axis=0)], axis=1), k=1)
        gyro = smooth(log.gyro)[::every]
        if log.quat is not None:
            quat = log.quat[np.searchsorted(t, fine[::every] - 1e-6).clip(max=len(t) - 1)]
        else:
            assert acc is not None
            quat = _attitude(acc, gyro)
        self._log = Log(fine[::every], acc, gyro, quat, log.joint_names, angles[::every])
        in_gap = np.append(np.diff(t) > LONGEST_STEP, True)[np.searchsorted(t, self._log.t, side="right") - 1]
        near_gap = maximum_filter1d(in_gap, 2 * round(LONGEST_LAG * RATE) + 1, mode="constant", cval=True)
        rates = np.column_stack([self._joints(self._log.t)[:, 1], self._log.gyro])
        self.telling = ~near_gap & (np.abs(rates).max(axis=1) > _MOVING)  # frames
        self.tells_enough = self.telling.sum() >= _LEAST_SECONDS * RATE

    def sampled(self, joint_lag: float = 0.0) -> Log:
        joints = self._joints((self._log.t + joint_lag).clip(0, self._log.t[-1]))
        return replace(self._log, joint_pos=joints[:, 0], joint_vel=joints[:, 1])


def is_clear(gains: Array, least: float) -> bool:
    """Whether a gain of each frame is large, and either steady or never much of a loss. One leg shows only at times."""
    means = np.array([block.mean() for block in np.array_split(gains, _BLOCKS)])
    return bool(means.mean() > max(least, _CLEAR * min(means.std(ddof=1) / np.sqrt(_BLOCKS), -means.min())))


def _attitude(acc: Array, gyro: Array) -> Array:
    """Averaged in the frame that the gyro keeps, the robot's own accelerations cancel. The heading is arbitrary."""
    steps = Rotation.from_rotvec((gyro[1:] + gyro[:-1]) / (2 * RATE)).as_matrix()
    turned = Rotation.from_matrix(np.array(list(accumulate(steps, np.matmul, initial=np.eye(3)))))
    up = turned.inv().apply(gaussian_filter1d(turned.apply(acc), _UP_BLUR * RATE, axis=0))
    x, y, z = up.T
    return np.column_stack([y + 1e-9, -x, np.zeros(len(up)), z + np.linalg.norm(up, axis=1)])


def _blurred(forces: Array) -> Array:
    return gaussian_filter1d(forces, _FORCE_BLUR * RATE, axis=0)


def _cost(errors: Array, size: float | Array) -> Array:
    return np.log1p(np.square(errors / size)).sum(axis=-1)


def up_of(log: Log) -> Array:
    """In the IMU's axes."""
    return Rotation.from_quat(log.quat).as_matrix()[:, 2]


class Fit:
    """A misfit is a cost for each frame of a sampled log: that of the foot which fits better."""

    def __init__(self, robot: RobotProfile) -> None:
        self._legs, model = LegKinematics(robot), leg_model(robot)
        self._lower, self._upper = model.lower, model.upper
        self._is_flat = robot.sole.heel < robot.sole.toe  # a round foot leans and turns while it stands

    def feet(self, log: Log) -> FootKinematics:
        assert log.joint_vel is not None
        return self._legs.feet(log.joint_pos, log.joint_vel)

    def spin_misfit(self, log: Log) -> Array:
        """The part that no filter of the attitude or the accelerometer delays."""
        return self._is_flat * _cost(_spin(self.feet(log), log.gyro), _FINE_SPIN).min(axis=1)

    def outside(self, angles: Array) -> Array:
        """For each joint, the share of samples that are far beyond its limits."""
        return (np.abs(angles - angles.clip(self._lower, self._upper)) > _LIMIT_MARGIN).mean(axis=0)

    def beyond_limits(self, log: Log) -> str | None:
        shares = self.outside(log.joint_pos)
        joint = log.joint_names[shares.argmax()]
        return f"joint '{joint}' is beyond its limits in {shares.max():.0%} of samples" if shares.max() > 0.2 else None

    def doubts(self, log: Log, smoothed: Smoothed) -> list[str]:
        """What speaks against this reading, whatever the others are like."""
        rows = smoothed.telling if smoothed.tells_enough else slice(None)
        if (beyond := self.beyond_limits(log)) is not None:
            return [beyond]
        if not self._is_flat:
            return []
        tilts = np.linalg.norm(self.feet(log).rotation[..., 2] - up_of(log)[:, None], axis=2).min(axis=1)
        if np.mean(tilts[rows] < _FLAT) < _FLAT_SHARE:
            return ["for most of the time neither foot is level: the robot does not stand, or the log fits it poorly"]
        if smoothed.tells_enough:
            shuffled = (replace(log, gyro=np.roll(log.gyro, shift, axis=0)) for shift in _CHANCE_SHIFTS)
            chance = np.median([self.spin_misfit(each)[rows].mean() for each in shuffled])
            if self.spin_misfit(log)[rows].mean() > chance - _OVER_CHANCE:
                return ["its legs explain little of how its IMU turns: the robot hangs, or the log fits it poorly"]
        return []

    def turns_without_the_legs(self, log: Log, rows: Array) -> bool:
        """Whether the feet explain the gyro's yaw worse than no turn would, and neither is ever still for long."""
        feet = self.feet(log)
        spin = _spin(feet, log.gyro)
        flatter = np.arange(len(log)), _cost(spin[..., :2], _SPIN[0]).argmin(axis=1)
        left_over, own = spin[flatter][rows, 2:], (feet.rotation[flatter][..., 2] * log.gyro).sum(axis=1)[rows, None]
        alone = min(_cost(part, _SPIN[2]).mean() for part in (own, left_over - own))
        rate = np.linalg.norm(log.gyro, axis=1)
        shares = (np.linalg.norm(spin, axis=2).min(axis=1) / (rate + 1e-9))[rows & (rate > _TURNING)]
        return bool(_cost(left_over, _SPIN[2]).mean() > alone and len(shares) and np.quantile(shares, 0.1) > _LOOSE)

    def misfit(self, log: Log) -> Array:
        feet, gyro, up = self.feet(log), log.gyro, up_of(log)[:, None]
        heights = (feet.position * up).sum(axis=2, keepdims=True)
        tilt = np.linalg.norm(feet.rotation[..., 2] - up, axis=2, keepdims=True)
        cost = self._is_flat * (_cost(_spin(feet, gyro), _SPIN) + _cost(tilt, _TILT))
        cost += _cost(heights - heights.min(axis=1, keepdims=True), _HEIGHT)
        velocity = feet.body_velocity(gyro)
        force = _blurred(np.gradient(velocity, axis=0) * RATE + np.cross(gyro[:, None], velocity) + GRAVITY * up)
        if log.acc is not None:
            felt = _blurred(log.acc[:, None])
            cost, force = cost + _cost(felt - force, _FORCE), felt
        # While one foot swings, the floor pushes from the other towards the body, which tells left from right.
        swinging = -np.expm1(-np.square(np.diff(velocity, axis=1) / _SWING).sum(axis=2))
        lever = np.cross(feet.position, force / (np.linalg.norm(force, axis=2, keepdims=True) + 1e-9))
        cost += swinging * _cost(lever - lever.mean(axis=(0, 1)), _LEVER)
        beyond = log.joint_pos - log.joint_pos.clip(self._lower, self._upper)
        return cost.min(axis=1) + _cost(beyond, _BEYOND_LIMIT)


def _spin(feet: FootKinematics, gyro: Array) -> Array:
    """Of each foot in the world, about its own axes."""
    return np.einsum("tfij,tfi->tfj", feet.rotation, gyro[:, None] + feet.angular_velocity)
