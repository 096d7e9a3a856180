"""How far the legs, the IMU and a level floor disagree, for given errors of the sensors."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, minimum_filter1d
from scipy.spatial.transform import Rotation

from focus_isaac.calibration import _unknowns as u
from focus_isaac.calibration._stretches import Stretch
from focus_isaac.calibration._unknowns import Unknown
from focus_isaac.conventions import DEGREE, GRAVITY, RATE, Array
from focus_isaac.robot.kinematics import FootKinematics, LegKinematics
from focus_isaac.robot.profile import RobotProfile

# Each kind of disagreement, and the least that it is taken to scatter.
KINDS = {
    "spin": 0.01,
    "tilt": 0.003,
    "height": 0.001,
    "force": 0.05,
    "mean force": 0.01,
    "drift": 0.0005,
    "rest": 0.0005,
}
OF_FEET = ("spin", "tilt", "height", "force")  # those that take a foot to stand still while the robot moves

_FORCE_BLUR, _LONG_BLUR = 0.025, 0.5  # s
_FLAT_SPIN, _FLAT_SHARE = 0.3, 0.5  # rad/s beyond which a foot rolls, unless that leaves less than this of a stance
_AT_REST = 0.05  # rad/s of the gyro and of each joint, smoothed
_SPARSE = 10  # of frames that are blurred for long, only one in so many counts


def sensor_unknowns(robot: RobotProfile) -> list[Unknown]:
    return [
        Unknown("joint_lag", "", u.LAG, 0.05, 0.0008),
        Unknown("wind_up", "", u.WIND_UP, 0.0005, 0.00006),
        Unknown("play", "", u.PLAY, 0.3 * DEGREE, 0.03 * DEGREE),
        *(Unknown(f"joint_zeros.{joint}", joint, u.ZEROS, 1.5 * DEGREE, 0.2 * DEGREE) for joint in robot.leg_joints),
        *u.axes("imu_turn", u.TURN, 2 * DEGREE, 0.12 * DEGREE, ("roll", "pitch", "yaw")),
        *u.axes("imu_shift", u.PLACE, 0.04, 0.005),
        *u.axes("gyro_bias", u.GYRO, 0.006, 0.0005),
        *u.axes("acc_bias", u.ACC, 0.2, 0.02),
        # In s, behind the attitude: each may be filtered, or a mean over the step.
        Unknown("gyro_delay", "", None, 0.001),
        Unknown("acc_delay", "", None, 0.01),
    ]


def _rate(values: Array) -> Array:
    return np.gradient(values, axis=0) * RATE


def _blurred(values: Array, seconds: float) -> Array:
    return gaussian_filter1d(values, seconds * RATE, axis=0)


def _throughout(holds: Array, frames: int) -> Array:
    return minimum_filter1d(holds, 2 * frames + 1, axis=0, mode="constant")


class Agreement:
    """Takes the values of `sensor_unknowns`, in their order."""

    def __init__(self, robot: RobotProfile, stretches: Sequence[Stretch]) -> None:
        self._stretches, self._legs, self._corners = stretches, LegKinematics(robot), robot.sole.corners
        self._joints, self._feet = len(robot.leg_joints), lru_cache(maxsize=2)(self._find_feet)
        logs = [stretch.smoothed.sampled() for stretch in stretches]
        self._gyro = np.concatenate([log.gyro for log in logs])
        self._acc = np.concatenate([np.zeros_like(log.gyro) if log.acc is None else log.acc for log in logs])
        (_, speeds), (quat, change) = np.split(self._signals(0.0), [-4], axis=2)
        attitude = Rotation.from_quat(quat)
        self._up = attitude.as_matrix()[:, 2]
        self._turning = (attitude.inv() * Rotation.from_quat(quat + 1e-4 * change)).as_rotvec() / 1e-4
        self._own_force = attitude.inv().apply(np.concatenate([_rate(stretch.velocity) for stretch in stretches]))
        self._stands = np.concatenate([stretch.stands for stretch in stretches])
        self._usable = np.concatenate([stretch.usable for stretch in stretches])
        lengths = [len(log) for log in logs]
        self._usual_up = np.repeat([up.mean(axis=0) for up in np.split(self._up, np.cumsum(lengths)[:-1])], lengths, 0)
        self._has_acc = np.repeat([stretch.log.acc is not None for stretch in stretches], lengths)
        self._has_quat = np.repeat([stretch.log.quat is not None for stretch in stretches], lengths)
        self._speed = np.abs(_blurred(np.hstack([speeds[:, : self._joints], self._gyro]), 0.04)).max(axis=1)
        self._is_flat, has_width = robot.sole.heel < robot.sole.toe, robot.sole.half_width > 0
        self._held_axes = np.array([has_width, True, True])  # a sole that is a line rolls about itself
        self.frames: dict[str, Array] = {}
        self.foot_spin = 0.0  # rad/s about each axis, that a standing foot usually shows while the robot moves

    def _signals(self, lag: float) -> Array:
        """And their rates of change."""
        logs = [stretch.smoothed.sampled(lag) for stretch in self._stretches]
        return np.stack([np.concatenate([getattr(log, name) for log in logs]) for name in ("joint_pos", "joint_vel")])

    def _find_feet(self, values: tuple[float, ...]) -> FootKinematics:
        lag, wind_up, play, *zeros = values
        angles, torques, signs = np.split(self._signals(lag)[..., :-4], 3, axis=2)
        positions, velocities = angles - wind_up * torques - play * signs
        return self._legs.feet(positions - zeros, velocities)

    def everywhere(self, values: Array) -> dict[str, Array]:
        """Each kind, (frames, feet or one, axes), also where it means nothing."""
        feet = self._feet(tuple(values[: 3 + self._joints]))
        (turn, shift, gyro_bias, acc_bias), (gyro_delay, acc_delay) = values[-14:-2].reshape(4, 3), values[-2:]
        mount = Rotation.from_rotvec(turn).as_matrix().T  # on the right, it turns rows into the profile's axes
        # An attitude that is estimated leans with the accelerometer's bias.
        lean = np.cross(self._up, np.cross(acc_bias / GRAVITY, self._up)) * ~self._has_quat[:, None]
        acc, up = (self._acc - acc_bias) @ mount, (self._up - lean) @ mount
        # The estimator turns the legs by the attitude, so that is what they must keep time with.
        by_gyro = (self._gyro - gyro_bias) @ mount
        in_step = (self._gyro + gyro_delay * _rate(self._gyro) * self._has_quat[:, None]) @ mount
        gyro = np.where(self._has_quat[:, None], self._turning @ mount, by_gyro)

        spin = np.einsum("tfij,tfi->tfj", feet.rotation, gyro[:, None] + feet.angular_velocity)
        sole_up = np.einsum("tfij,ti->tfj", feet.rotation, up)
        heights = np.einsum("tfi,ti->tf", feet.position, up) + (sole_up @ self._corners.T).min(axis=2)
        velocity = feet.body_velocity(in_step) + np.cross(in_step, shift)[:, None]
        by_legs = _rate(velocity) + np.cross(in_step[:, None], velocity)
        felt = acc + acc_delay * _rate(acc) - GRAVITY * up
        drift = np.cross(self._usual_up, self._gyro - gyro_bias - self._turning)  # the heading follows the gyro
        return {
            "spin": spin * self._held_axes,
            "tilt": sole_up[..., :2] * self._held_axes[1::-1],
            "height": np.diff(heights, axis=1)[..., None],
            "force": _blurred(felt[:, None] - by_legs, _FORCE_BLUR),
            "mean force": _blurred((felt - self._own_force @ mount) * self._usable[:, None], _LONG_BLUR)[:, None],
            "drift": _blurred(drift * self._usable[:, None], _LONG_BLUR)[:, None],
            "rest": _blurred(by_gyro + feet.angular_velocity.mean(axis=1), _LONG_BLUR / 2)[:, None],
        }

    def choose_frames(self, values: Array) -> None:
        """Those at which each kind should be zero."""
        spins = np.linalg.norm(self.everywhere(values)["spin"], axis=2)
        stands, every = _throughout(self._stands, 1) & self._is_flat, np.arange(len(spins))[:, None]
        moves = maximum_filter1d(self._speed > _AT_REST, 25)[:, None]
        flat = stands & (
            spins < np.quantile(np.append(spins[stands & moves], _FLAT_SPIN), _FLAT_SHARE).clip(_FLAT_SPIN)
        )
        self.foot_spin = float(np.median(np.append(spins[stands & moves], 0.0))) / 2
        # A robot at rest repeats one pose, which would outweigh all the others.
        counts, sparse = np.where(moves, every % 2 == 0, every % _SPARSE == 0), every % _SPARSE == 0
        steady, has_acc = _throughout(self._usable, round(RATE))[:, None] & sparse, self._has_acc[:, None]
        self.frames = {
            "spin": flat & counts & moves,
            "tilt": flat & counts,
            "height": stands.all(axis=1, keepdims=True) & (moves | sparse),
            "force": _throughout(flat, 3) & counts & moves & has_acc,
            "mean force": steady & has_acc,
            "drift": steady & self._has_quat[:, None],
            "rest": _throughout(~moves & self._stands.all(axis=1, keepdims=True), 15) & sparse,
        }

    def __call__(self, values: Array) -> dict[str, Array]:
        """Each kind, (chosen frames, axes)."""
        return {kind: errors[self.frames[kind]] for kind, errors in self.everywhere(values).items()}

    def shares(self) -> Array:
        """How far through the data each number of the result lies, from 0 to 1."""
        widths = {"tilt": 2, "height": 1}
        places = (np.repeat(np.nonzero(self.frames[kind])[0], widths.get(kind, 3)) for kind in KINDS)
        return np.concatenate(list(places)) / len(self._usable)
