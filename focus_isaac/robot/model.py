"""A profile's URDF as a Pinocchio model whose root link is fixed at the origin."""

from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pinocchio as pin
from scipy.spatial.transform import Rotation

from focus_isaac._limits import LARGEST_URDF, check_depth, whole_text
from focus_isaac.conventions import Array
from focus_isaac.errors import RobotError
from focus_isaac.robot.profile import RobotProfile

if not hasattr(pin.Frame, "parentJoint"):  # Pinocchio 2, the last for NumPy 1
    pin.Frame.parentJoint = pin.Frame.parent


def parse_urdf(path: Path) -> ElementTree.Element:
    try:
        robot = ElementTree.fromstring(whole_text(path, LARGEST_URDF, RobotError).lstrip())
        check_depth(robot, list)
    except (ElementTree.ParseError, ValueError) as failure:
        raise RobotError(f"{path} is not a URDF: {failure}") from None
    if robot.tag != "robot":
        raise RobotError(f"{path} is not a URDF: its top element is <{robot.tag}>, not <robot>")
    return robot


def model_from_urdf(path: Path, free: Sequence[str] | None = None) -> pin.Model:
    """With `free`, every other joint is fixed at zero."""
    robot = parse_urdf(path)
    # Pinocchio's own reduction fails where a joint and a link share a name.
    for joint in robot.findall("joint"):
        if free is not None and joint.get("name") not in free:
            joint.set("type", "fixed")
    # Pinocchio gives a continuous joint two coordinates; as a revolute joint it has one, like the rest.
    for joint in robot.findall("joint[@type='continuous']"):
        joint.set("type", "revolute")
        limit = joint.find("limit")
        if limit is None:
            limit = ElementTree.SubElement(joint, "limit", effort="1000", velocity="100")
        limit.attrib.update(lower="-1e3", upper="1e3")
    try:
        return pin.buildModelFromXML(ElementTree.tostring(robot, encoding="unicode"))
    except ValueError:
        raise RobotError(f"{path} is not a valid URDF: its links and joints do not form one tree") from None


class RobotModel:
    """The robot with only `joints` free. Arrays in and out follow the order of `joints`."""

    def __init__(self, profile: RobotProfile, joints: Sequence[str]) -> None:
        self.profile, self.joints = profile, tuple(joints)
        full = model_from_urdf(profile.urdf_path)
        for name in joints:
            if not full.existJointName(name):
                raise RobotError(f"{profile.urdf_path} has no movable joint '{name}', which '{profile.name}' names")
        self.unreduced = full
        self.model = model_from_urdf(profile.urdf_path, joints)
        self.data = self.model.createData()
        self.index = np.array([self.model.joints[self.model.getJointId(name)].idx_q for name in joints])
        self.lower = self.model.lowerPositionLimit[self.index]
        self.upper = self.model.upperPositionLimit[self.index]

    @property
    def root_link(self) -> str:
        return str(next(frame.name for frame in self.model.frames if frame.type == pin.FrameType.BODY))

    @property
    def mass(self) -> float:
        return float(sum(inertia.mass for inertia in self.model.inertias))

    def frame_id(self, link: str, model: pin.Model | None = None) -> int:
        model = self.model if model is None else model
        if not model.existFrame(link, pin.FrameType.BODY):
            raise RobotError(f"{self.profile.urdf_path} has no link '{link}', which '{self.profile.name}' names")
        return int(model.getFrameId(link, pin.FrameType.BODY))

    def imu_mount(self) -> tuple[int, pin.SE3]:
        """The joint that carries the IMU, and the IMU's pose in that joint's frame."""
        imu = self.profile.imu
        frame = self.model.frames[self.frame_id(imu.frame)]
        offset = pin.SE3(Rotation.from_quat(imu.quat).as_matrix(), np.array(imu.position))
        return frame.parentJoint, frame.placement * offset

    def joint_motion(self, joint: str) -> Array:
        """The linear and angular velocity, in the joint's frame, of a unit joint speed."""
        index = self.model.getJointId(joint)
        jacobian = pin.computeJointJacobian(self.model, self.data, pin.neutral(self.model), index).reshape(6, -1)
        return jacobian[:, self.model.idx_vs[index] : self.model.idx_vs[index] + self.model.nvs[index]].squeeze()

    def to_model_order(self, values: Array) -> Array:
        ordered = np.empty(values.shape)
        ordered[..., self.index] = values
        return ordered

    def link_poses(self, joint_pos: Array, links: Sequence[str]) -> Array:
        """(frames, links, 4, 4) poses in the root link's frame."""
        frames = [self.frame_id(link) for link in links]
        poses = np.empty((len(joint_pos), len(frames), 4, 4))
        model, data = self.model, self.data
        for row, q in zip(poses, self.to_model_order(joint_pos), strict=True):
            pin.forwardKinematics(model, data, q)
            for column, frame in enumerate(frames):
                row[column] = pin.updateFramePlacement(model, data, frame).homogeneous
        return poses
