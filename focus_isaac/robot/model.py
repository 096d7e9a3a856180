"""A profile's URDF as a Pinocchio model whose root link is fixed at the origin."""

import re
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pinocchio as pin
from scipy.spatial.transform import Rotation

from focus_isaac._limits import LARGEST_URDF, check_depth, whole_text
from focus_isaac.conventions import Array
from focus_isaac.errors import RobotError
from focus_isaac.robot.profile import Imu, Leg, RobotProfile

if not hasattr(pin.Frame, "parentJoint"):  # Pinocchio 2, the last for NumPy 1
    pin.Frame.parentJoint = pin.Frame.parent


def parse_urdf(path: Path, movable: Sequence[str] = ()) -> ElementTree.Element:
    """Makers lock joints for training by calling them fixed. Those in `movable` are freed."""
    try:
        robot = ElementTree.fromstring(whole_text(path, LARGEST_URDF, RobotError).lstrip())
        check_depth(robot, list)
    except (ElementTree.ParseError, ValueError) as failure:
        raise RobotError(f"{path} is not a URDF: {failure}") from None
    if robot.tag != "robot":
        raise RobotError(f"{path} is not a URDF: its top element is <{robot.tag}>, not <robot>")
    _drop_floating_base(robot)
    for joint in _locked_joints(robot):
        if joint.get("name") in movable:
            joint.set("type", "revolute")
    return robot


def _locked_joints(robot: ElementTree.Element) -> list[ElementTree.Element]:
    """Fixed joints that still have an axis and a range."""

    def is_nonzero(joint: ElementTree.Element, tag: str, *keys: str) -> bool:
        return any(re.search("[1-9]", part.get(key, "")) for part in joint.findall(tag) for key in keys)

    fixed = robot.findall("joint[@type='fixed']")
    return [j for j in fixed if is_nonzero(j, "axis", "xyz") and is_nonzero(j, "limit", "lower", "upper")]


def _drop_floating_base(robot: ElementTree.Element) -> None:
    """A floating joint hangs the robot from a stand-in for the world. Its child is the real root."""
    above = {child.get("link"): joint for joint in robot.findall("joint") for child in joint.findall("child")}
    bases = [link for link, joint in above.items() if joint.get("type") == "floating"]
    if len(bases) != 1:
        return
    kept = set(bases)
    while found := {
        link for link, joint in above.items() if any(parent.get("link") in kept for parent in joint.findall("parent"))
    }.difference(kept):
        kept |= found
    outside = [joint for link, joint in above.items() if link not in kept]
    if all(joint.get("type") == "fixed" for joint in outside):
        for part in [above[bases[0]], *outside, *(x for x in robot.findall("link") if x.get("name") not in kept)]:
            robot.remove(part)


def _offset(mount: Imu | Leg) -> pin.SE3:
    """The pose of the IMU's or the foot's frame in its link."""
    rotation = Rotation.from_quat(mount.quat).as_matrix() if mount.quat else np.eye(3)
    return pin.SE3(rotation, np.array(mount.position or (0.0, 0.0, 0.0)))


def model_from_urdf(path: Path, free: Sequence[str] | None = None, movable: Sequence[str] = ()) -> pin.Model:
    """With `free`, every other joint is fixed at zero. `movable` is as for `parse_urdf`."""
    robot = parse_urdf(path, free or movable)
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
    """The robot with only `joints` free. Arrays in and out follow the order of `joints`.

    In `model`, a foot's link stands for the profile's foot frame, whichever way the URDF's own points.
    """

    def __init__(self, profile: RobotProfile, joints: Sequence[str]) -> None:
        self.profile, self.joints = profile, tuple(joints)
        full = model_from_urdf(profile.urdf_path, movable=joints)
        for name in joints:
            if not full.existJointName(name):
                raise RobotError(f"{profile.urdf_path} has no movable joint '{name}', which '{profile.name}' names")
        self.unreduced = full
        self.model = model_from_urdf(profile.urdf_path, joints)
        for leg in profile.legs:
            self.model.frames[self.frame_id(leg.foot)].placement *= _offset(leg)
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
        return frame.parentJoint, frame.placement * _offset(imu)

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
