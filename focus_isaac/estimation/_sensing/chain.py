"""Compiled forward kinematics, built from the Pinocchio model and tested against it."""

import numpy as np
import pinocchio as pin

from focus_isaac._compiling import compiled
from focus_isaac._records import Matrix, Record, Vector
from focus_isaac.conventions import Array
from focus_isaac.errors import RobotError
from focus_isaac.estimation._rotations import compose, exp_rotation, put_mat, rotate, transpose, unrotate
from focus_isaac.estimation._sensing.sample import MOST_JOINTS, Joints, Link, Sample
from focus_isaac.estimation.algebra import add, cross, put, scale, sub
from focus_isaac.robot.calibration import Calibration
from focus_isaac.robot.kinematics import leg_model
from focus_isaac.robot.profile import RobotProfile

_FIXED = -1


class _Node(Record):
    parent: int
    offset: Vector  # in the parent's axes, like `turn`
    turn: Matrix
    joint: int  # its place among the sample's joints, or _FIXED
    axis: Vector
    link: Link  # relative to the root


def build_chain(profile: RobotProfile) -> Array:
    """The root, each joint after its parent, then the fixed frames: left foot, right foot, root again, IMU."""
    if len(profile.leg_joints) > MOST_JOINTS:
        raise RobotError(f"'{profile.name}' has more than {MOST_JOINTS} joints in its legs and trunk_joints")
    robot = leg_model(profile)
    model = robot.model
    feet = [model.frames[robot.frame_id(leg.foot)] for leg in profile.legs]
    (carrier, mount), own = robot.imu_mount(), profile.calibration or Calibration()
    mount = mount * pin.SE3(pin.exp3(np.array(own.imu_turn)), np.array(own.imu_shift))
    fixed = [*((foot.parentJoint, foot.placement) for foot in feet), (0, pin.SE3.Identity()), (carrier, mount)]
    chain = _Node.new(model.njoints + len(fixed), joint=_FIXED)
    chain[0].link.axes = np.eye(3)
    moving = zip(model.parents, model.jointPlacements, strict=True)
    for node, (parent, at) in zip(chain, [*moving, *fixed], strict=True):
        node.parent, node.offset, node.turn = parent, at.translation, at.rotation
    for joint, name in enumerate(robot.joints):
        node, motion = chain[model.getJointId(name)], robot.joint_motion(name)
        if motion.shape != (6,) or motion[:3].any():
            raise RobotError(f"joint '{name}' of '{profile.name}' is not revolute, as the joints of a leg must be")
        node.joint, node.axis = joint, motion[3:]
    return chain


@compiled
def _follow(node: _Node, parent: Link, joints: Joints) -> None:
    lever, axes = rotate(parent.axes, node.offset), compose(parent.axes, node.turn)
    put(node.link.position, add(parent.position, lever))
    put(node.link.velocity, add(parent.velocity, cross(parent.spin, lever)))
    put(node.link.spin, parent.spin)
    if node.joint != _FIXED:
        put(node.link.spin, add(parent.spin, scale(rotate(axes, node.axis), joints.velocity[node.joint])))
        axes = compose(axes, exp_rotation(scale(node.axis, joints.position[node.joint])))
    put_mat(node.link.axes, axes)


@compiled
def _seen_from(imu: Link, link: Link, seen: Link) -> None:
    lever = sub(link.position, imu.position)
    put(seen.position, unrotate(imu.axes, lever))
    put(seen.velocity, unrotate(imu.axes, sub(sub(link.velocity, imu.velocity), cross(imu.spin, lever))))
    put(seen.spin, unrotate(imu.axes, sub(link.spin, imu.spin)))
    put_mat(seen.axes, compose(transpose(imu.axes), link.axes))


@compiled
def forward_kinematics(chain: Array, sample: Sample) -> None:
    """Fill in the sample's links from its joints."""
    for node in chain[1:]:
        _follow(node, chain[node.parent].link, sample.joints)
    left, right, root, imu = chain[-4:]
    for node, seen in ((left, sample.feet[0]), (right, sample.feet[1]), (root, sample.root)):
        _seen_from(imu.link, node.link, seen)
