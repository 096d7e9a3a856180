"""A URDF's links and joints, for searching."""

from pathlib import Path

import pinocchio as pin

from focus_isaac.conventions import Array
from focus_isaac.errors import RobotError
from focus_isaac.robot.model import model_from_urdf


class Tree:
    """The robot with every joint at zero, in its root link's frame."""

    def __init__(self, urdf: Path) -> None:
        self.urdf, self.model = urdf, model_from_urdf(urdf)
        self.data = self.model.createData()
        self._jacobian = pin.computeJointJacobians(self.model, self.data, pin.neutral(self.model)).reshape(6, -1)
        pin.framesForwardKinematics(self.model, self.data, pin.neutral(self.model))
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

    def links_on(self, joint: int) -> list[str]:
        return [link for link in self.links if self.joint_of(link) == joint]
