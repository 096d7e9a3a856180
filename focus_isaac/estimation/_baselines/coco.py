"""CoCo-InEKF: heel and toe stay in the invariant EKF for ever, and a network gives each its slip covariance."""

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.estimation._sensing.sample import joint_signals
from focus_isaac.robot.profile import Sole

HISTORY = 8  # frames
NOISES = ACC_NOISE, FK_NOISE, ATTITUDE_NOISE = 0.05, 0.002, 0.005


def candidates(sole: Sole) -> Array:
    """(feet, 2, 3), in each foot's frame."""
    return np.array([[(sole.heel, 0.0, -sole.depth), (sole.toe, 0.0, -sole.depth)]] * 2)


def candidate_motion(frames: Array, points: Array) -> tuple[Array, Array]:
    """Positions and velocities relative to the IMU, each (frames, 3 x points)."""
    feet = frames["feet"][..., None]
    levers = points @ frames["feet"]["axes"].swapaxes(2, 3)
    positions, velocities = feet["position"] + levers, feet["velocity"] + np.cross(feet["spin"], levers)
    return positions.reshape(len(frames), -1), velocities.reshape(len(frames), -1)


def features(points: Array, frames: Array) -> Array:
    return np.hstack([frames["acc"], frames["gyro"], *joint_signals(frames), *candidate_motion(frames, points)])
