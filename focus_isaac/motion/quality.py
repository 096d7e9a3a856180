"""How well a clip's feet respect the floor."""

from dataclasses import dataclass

import numpy as np

from focus_isaac.motion.bodies import sole_corners
from focus_isaac.motion.clip import Clip
from focus_isaac.robot.model import RobotModel

CONTACT_HEIGHT = 0.005  # m above the floor


@dataclass(frozen=True)
class FootQuality:
    skating: float  # m/s: mean horizontal speed of a sole's lowest corner, while that is on the floor
    penetration: float  # m: the deepest that a corner goes


def foot_quality(clip: Clip, robot: RobotModel) -> FootQuality:
    """A clip that floats is measured against its own floor: the tenth percentile of its lowest point."""
    corners = sole_corners(clip, robot)
    floor = max(np.quantile(corners[..., 2].min(axis=(1, 2)), 0.1), 0.0)
    heights = np.maximum(corners[1:, ..., 2], corners[:-1, ..., 2]) - floor
    speeds = np.linalg.norm(np.diff(corners[..., :2], axis=0), axis=-1) * clip.fps
    lowest = np.take_along_axis(speeds, heights.argmin(axis=2)[..., None], axis=2)[..., 0]
    standing = heights.min(axis=2) < CONTACT_HEIGHT
    return FootQuality(
        float(lowest[standing].mean()) if standing.any() else 0.0, max(0.0, -float(corners[..., 2].min()))
    )
