"""CoCo-InEKF: heel and toe stay in the invariant EKF for ever, and a network gives each its slip covariance."""

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.estimation import rows as r
from focus_isaac.robot.profile import Sole

HISTORY = 8  # frames
ACC_NOISE, FK_NOISE, ATTITUDE_NOISE = 0.05, 0.002, 0.005


def candidates(sole: Sole) -> Array:
    """(feet, 2, 3), in each foot's frame."""
    return np.array([[(sole.heel, 0.0, -sole.depth), (sole.toe, 0.0, -sole.depth)]] * 2)


def candidate_motion(frames: Array, points: Array) -> tuple[Array, Array]:
    """Positions and velocities relative to the IMU, each (frames, 3 x points)."""
    feet = frames[:, r.LINKS : r.ROOT].reshape(-1, 2, 1, r.LINK_SIZE)
    levers = points @ feet[..., r.AXES : r.VELOCITY].reshape(-1, 2, 3, 3).swapaxes(2, 3)
    velocities = feet[..., r.VELOCITY : r.SPIN] + np.cross(feet[..., r.SPIN :], levers)
    return (feet[..., : r.AXES] + levers).reshape(len(frames), -1), velocities.reshape(len(frames), -1)


def features(points: Array, frames: Array) -> Array:
    imu = frames[:, r.ACC : r.ACC + 3], frames[:, r.GYRO : r.GYRO + 3]
    return np.concatenate([*imu, frames[:, r.JOINTS :], *candidate_motion(frames, points)], axis=1)
