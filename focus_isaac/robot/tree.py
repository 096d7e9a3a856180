"""A URDF's links and joints, for searching."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pinocchio as pin

from focus_isaac.conventions import Array
from focus_isaac.errors import RobotError
from focus_isaac.robot.model import model_from_urdf

_FAR_FROM_ZERO = 0.3  # rad


class Tree:
    """The robot in its root link's frame. Each joint is at zero, or at mid-range if it cannot come near zero."""

    def __init__(self, urdf: Path, movable: Sequence[str] = ()) -> None:
        self.urdf, self.model = urdf, model_from_urdf(urdf, movable=movable)
        self.data = self.model.createData()
        self.angles = pin.neutral(self.model)
        lower, upper = self.model.lowerPositionLimit, self.model.upperPositionLimit
        far = np.maximum(lower, -upper) > _FAR_FROM_ZERO
        self.angles[far] = (lower[far] + upper[far]) / 2
        self._jacobian = pin.computeJointJacobians(self.model, self.data, self.angles).reshape(6, -1)
        pin.framesForwardKinematics(self.model, self.data, self.angles)
        self.links = {
            frame.name: index for index, frame in enumerate(self.model.frames) if frame.type == pin.FrameType.BODY
        }

    def joint_of(self, link: str) -> int:
        if link not in self.links:
            raise RobotError(f"{self.urdf} has no link '{link}'")
        return int(self.model.frames[self.links[link]].parentJoint)

    def pose(self, link: str) -> pin.SE3:
        return self.data.oMf[self.links[link]]

    def place(self, joint: int) -> Array:
        return self.data.oMi[joint].translation.copy()

    def axis(self, joint: int) -> Array:
        return self._jacobian[3:, self.model.idx_vs[joint]]

    def path(self, joint: int) -> list[int]:
        return list(self.model.supports[joint])[1:]

    def below(self, joint: int) -> list[int]:
        """The joint, and all that it carries."""
        return list(self.model.subtrees[joint])

    def links_on(self, joint: int) -> list[str]:
        return [link for link in self.links if self.joint_of(link) == joint]
