"""Compiled forward kinematics, built from the Pinocchio model and tested against it."""

import numpy as np
import pinocchio as pin

from focus_isaac.conventions import Array
from focus_isaac.errors import RobotError
from focus_isaac.estimation.algebra import (
    add,
    compiled,
    compose,
    cross,
    exp_rotation,
    mat,
    put,
    put_mat,
    rotate,
    scale,
    sub,
    transpose,
    unrotate,
    vec,
)
from focus_isaac.estimation.rows import AXES, JOINTS, LINK_SIZE, LINKS, POSITION, SPIN, VELOCITY
from focus_isaac.robot.kinematics import leg_model
from focus_isaac.robot.profile import RobotProfile

# A node's row: its state in the root frame, then what defines it.
_PARENT, _COLUMN, _OFFSET, _TURN, _AXIS, _NODE_SIZE = 18, 19, 20, 23, 32, 35


def build_chain(profile: RobotProfile) -> Array:
    """The root, each joint after its parent, then the fixed frames: left foot, right foot, root again, IMU."""
    robot = leg_model(profile)
    model = robot.model
    feet = [model.frames[robot.frame_id(leg.foot)] for leg in profile.legs]
    fixed = [*((foot.parentJoint, foot.placement) for foot in feet), (0, pin.SE3.Identity()), robot.imu_mount()]
    chain = np.zeros((model.njoints + len(fixed), _NODE_SIZE))
    chain[0, AXES : AXES + 9] = np.eye(3).ravel()
    chain[:, _COLUMN] = -1
    for node, (parent, placement) in zip(
        chain, [*zip(model.parents, model.jointPlacements, strict=True), *fixed], strict=True
    ):
        node[_PARENT], node[_OFFSET:_TURN], node[_TURN:_AXIS] = (
            parent,
            placement.translation,
            placement.rotation.ravel(),
        )
    for column, name in enumerate(robot.joints):
        joint = model.getJointId(name)
        motion = robot.joint_motion(name)
        if motion.shape != (6,) or motion[:3].any():
            raise RobotError(
                f"joint '{name}' of '{profile.name}' is not revolute, and only revolute legs are supported"
            )
        chain[joint, _COLUMN], chain[joint, _AXIS:] = column, motion[3:]
    return chain


@compiled
def forward_kinematics(chain: Array, sample: Array, joints: int) -> None:
    """Fill in the sample's links from its joints."""
    for index in range(1, len(chain)):
        node = chain[index]
        parent, column = chain[int(node[_PARENT])], int(node[_COLUMN])
        lever = rotate(mat(parent, AXES), vec(node, _OFFSET))
        axes, spin = compose(mat(parent, AXES), mat(node, _TURN)), vec(parent, SPIN)
        put(node, POSITION, add(vec(parent, POSITION), lever))
        put(node, VELOCITY, add(vec(parent, VELOCITY), cross(spin, lever)))
        if column >= 0:
            spin = add(spin, scale(rotate(axes, vec(node, _AXIS)), sample[JOINTS + joints + column]))
            axes = compose(axes, exp_rotation(scale(vec(node, _AXIS), sample[JOINTS + column])))
        put(node, SPIN, spin)
        put_mat(node, AXES, axes)
    imu = chain[-1]
    imu_axes = mat(imu, AXES)
    for link in range(3):
        node, at = chain[link - 4], LINKS + link * LINK_SIZE
        lever = sub(vec(node, POSITION), vec(imu, POSITION))
        velocity = sub(sub(vec(node, VELOCITY), vec(imu, VELOCITY)), cross(vec(imu, SPIN), lever))
        put(sample, at + POSITION, unrotate(imu_axes, lever))
        put(sample, at + VELOCITY, unrotate(imu_axes, velocity))
        put(sample, at + SPIN, unrotate(imu_axes, sub(vec(node, SPIN), vec(imu, SPIN))))
        put_mat(sample, at + AXES, compose(transpose(imu_axes), mat(node, AXES)))
