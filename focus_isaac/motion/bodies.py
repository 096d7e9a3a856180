"""Where a clip puts the robot's links in the world."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from focus_isaac.conventions import Array
from focus_isaac.motion.clip import Clip
from focus_isaac.robot.model import RobotModel


def world_poses(clip: Clip, model: RobotModel, links: Sequence[str]) -> tuple[Array, Array]:
    """Positions (frames, links, 3) and rotation matrices (frames, links, 3, 3)."""
    local = model.link_poses(clip.joints(model.joints), links)
    root = Rotation.from_quat(clip.root_quat).as_matrix()[:, None]
    return clip.root_pos[:, None] + (root @ local[..., :3, 3:])[..., 0], root @ local[..., :3, :3]


def angular_velocity(rotations: Array, fps: float) -> Array:
    """World-frame rad/s of rotation matrices (frames, ..., 3, 3), by central differences."""
    steps = rotations[1:] @ np.swapaxes(rotations[:-1], -1, -2)
    rates = Rotation.from_matrix(steps.reshape(-1, 3, 3)).as_rotvec().reshape(steps.shape[:-1]) * fps
    return (np.concatenate([rates[:1], rates]) + np.concatenate([rates, rates[-1:]])) / 2


def sole_corners(clip: Clip, model: RobotModel) -> Array:
    """World positions (frames, feet, 4, 3) of the corners of each sole."""
    positions, rotations = world_poses(clip, model, [leg.foot for leg in model.profile.legs])
    return positions[:, :, None] + model.profile.sole.corners @ np.swapaxes(rotations, -1, -2)
