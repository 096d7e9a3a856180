"""A clip's robot as lines in a vertical plane."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from focus_isaac.conventions import Array
from focus_isaac.motion.bodies import sole_corners, world_poses
from focus_isaac.motion.clip import Clip
from focus_isaac.plotting import colour_of
from focus_isaac.robot.model import RobotModel
from focus_isaac.robot.simplify import link_names

_SOLE_OUTLINE = [0, 1, 3, 2, 0]


class StickFigure:
    def __init__(self, clip: Clip, robot: RobotModel) -> None:
        links, ids = link_names(robot), [0, *(robot.model.getJointId(name) for name in robot.joints)]
        self.clip, self.points, self.soles = clip, world_poses(clip, robot, links)[0], sole_corners(clip, robot)
        self._bones = [(ids.index(robot.model.parents[joint]), index) for index, joint in enumerate(ids) if joint]
        self._feet = [links.index(leg.foot) for leg in robot.profile.legs]
        sideways = robot.link_poses(np.zeros((1, len(robot.joints))), links)[0, :, 1, 3]
        self._colours = ["0.3" if abs(y) < 0.01 else colour_of(int(y < 0)) for y in sideways]
        self.top = 1.15 * float(self.points[..., 2].max())  # m, with room for the head

    def lines(self, frame: int, from_behind: bool = False) -> Iterator[tuple[Array, Array, dict[str, Any]]]:
        """Metres across from the root, heights and a style. Seen from the robot's right, whose left side is blue."""
        left = Rotation.from_quat(self.clip.root_quat[frame]).apply([0.0, 1.0, 0.0]) * [1, 1, 0]
        across = -left if from_behind else np.cross(left, [0.0, 0.0, 1.0])

        def flat(points: Array) -> tuple[Array, Array]:
            return (points - self.clip.root_pos[frame]) @ across / np.linalg.norm(across), points[..., 2]

        for parent, child in self._bones:
            style = {"color": self._colours[child], "linewidth": 2.5, "solid_capstyle": "round"}
            yield *flat(self.points[frame, [parent, child]]), style
        for side, foot in enumerate(self._feet):
            sole = self.soles[frame, side]
            outline = np.vstack([sole[_SOLE_OUTLINE], self.points[frame, foot], sole[3]])
            yield *flat(outline), {"color": colour_of(side), "linewidth": 1.2}
