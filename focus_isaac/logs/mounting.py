"""Whether a log's IMU is where the profile says, for programs that ask only that. Opening a log needs neither call."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from focus_isaac.conventions import GRAVITY, Array
from focus_isaac.errors import LogError
from focus_isaac.logs._comparison import compare
from focus_isaac.logs.log import Log
from focus_isaac.logs.options import Conventions
from focus_isaac.robot.kinematics import LegKinematics
from focus_isaac.robot.profile import RobotProfile

_SMOOTHING = 0.1  # s
# A standing foot's spin, as a share of the gyro's. Feet roll more in a run, so the limit grows with a swinging foot's.
_LOOSEST_STANDING, _LOOSENING, _LOOSEST_RUNNING = 0.3, 0.08, 0.6
_LEAST_TURN = 0.15  # rad/s
_LEAST_SECONDS = 1.0


def mounting_evidence(log: Log, robot: RobotProfile) -> tuple[float, float]:
    """Two figures, each zero where the log shows nothing: how far from its place the accelerometer seems to be, in m;
    and how fast the stiller foot seems to turn, as a share of its limit, which a joint between IMU and hips raises."""
    steps = np.gradient(log.t)[:, None]
    width = max(round(_SMOOTHING / float(np.median(steps))), 1)

    def smooth(values: Array) -> Array:
        return uniform_filter1d(values, width, axis=0)

    def rate(values: Array) -> Array:
        return np.gradient(values, axis=0) / steps

    feet = LegKinematics(robot).feet(log.joint_pos, rate(log.joint_pos))
    gyro, rows = smooth(log.gyro), np.arange(len(log))
    spins = np.linalg.norm(smooth(log.gyro[:, None] + feet.angular_velocity), axis=2)
    foot, turning = spins.argmin(axis=1), np.linalg.norm(gyro, axis=1) > _LEAST_TURN
    least = _LEAST_SECONDS / float(np.median(steps))
    if turning.sum() < least:
        return 0.0, 0.0
    looseness = float(np.quantile(spins[rows, foot][turning] / np.linalg.norm(gyro[turning], axis=1), 0.1))
    looseness /= min(_LOOSEST_STANDING + _LOOSENING * float(np.median(spins.max(axis=1))), _LOOSEST_RUNNING)
    if log.acc is None:
        return 0.0, looseness

    # On a flat, still foot, FK gives the acceleration and the direction of gravity. What the accelerometer adds to
    # them is (w' x + w x w x) r, for its offset r; a constant takes up bias and the floor's slope.
    velocities = feet.body_velocity(log.gyro)
    expected = (
        np.stack([rate(v) + np.cross(log.gyro, v) for v in velocities.swapaxes(0, 1)], axis=1)
        + GRAVITY * feet.rotation[..., 2]
    )
    surplus = smooth(log.acc[:, None] - expected)[rows, foot]
    eye = np.eye(3)[:, None]
    levers = np.stack(
        [smooth(np.cross(rate(log.gyro), e) + np.cross(log.gyro, np.cross(log.gyro, e))) for e in eye], axis=2
    )
    still = uniform_filter1d((spins < 0.25) * 1.0, width, axis=0)[rows, foot] > 0.99
    still &= np.linalg.norm(surplus, axis=1) < 5.0
    if still.sum() < least:
        return 0.0, looseness
    design = np.concatenate([levers[still], np.broadcast_to(np.eye(3), levers[still].shape)], axis=2).reshape(-1, 6)
    target = surplus[still].ravel()
    # A ridge keeps a direction that the motion does not excite at zero.
    ridge = np.diag([0.3] * 3 + [0.0] * 3) * still.sum()
    offset = np.linalg.solve(design.T @ design + ridge, design.T @ target)[:3]
    return float(np.linalg.norm(offset)), looseness


def check_mounting(log: Log, robot: RobotProfile) -> None:
    """Raises if another IMU, or another reading of the log, fits clearly better."""
    if fault := compare(log, robot, Conventions()).fault:
        raise LogError(fault)
