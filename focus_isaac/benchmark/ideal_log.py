"""The log that perfect sensors would give if a robot followed a clip exactly. It needs no simulator."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation, RotationSpline

from focus_isaac.conventions import GRAVITY
from focus_isaac.logs.log import Log, Trajectory
from focus_isaac.motion.bodies import world_poses
from focus_isaac.motion.clip import Clip
from focus_isaac.robot.model import RobotModel
from focus_isaac.robot.profile import RobotProfile


def ideal_log(clip: Clip, profile: RobotProfile, rate: float = 50.0) -> tuple[Log, Trajectory]:
    """Over every joint of the clip, with no torques."""
    keys, t = np.arange(len(clip)) / clip.fps, np.arange(int(clip.duration * rate) + 1) / rate
    places, axes = (v[:, 0] for v in world_poses(clip, RobotModel(profile, clip.joint_names), [profile.imu.frame]))
    path, joints = CubicSpline(keys, places + axes @ profile.imu.position), CubicSpline(keys, clip.joint_pos)
    turning = RotationSpline(keys, Rotation.from_matrix(axes) * Rotation.from_quat(profile.imu.quat))
    # An accelerometer gives the mean over the step before its sample.
    earlier = np.maximum(t - 1 / rate, 0.0)
    acc = turning((t + earlier) / 2).inv().apply((path(t, 1) - path(earlier, 1)) * rate + [0.0, 0.0, GRAVITY])
    quat = turning(t).as_quat()
    log = Log(t, acc, turning(t, 1), quat, clip.joint_names, joints(t), joints(t, 1))
    return log, Trajectory(t, path(t), quat, path(t, 1))
