"""Forward kinematics of the feet in the IMU's frame B, with Pinocchio."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pinocchio as pin

from focus_isaac.conventions import Array
from focus_isaac.errors import RobotError
from focus_isaac.robot._foot_points import FootPoints
from focus_isaac.robot.model import RobotModel
from focus_isaac.robot.profile import RobotProfile

_BLOCK = 128  # frames whose Jacobians are copied together, while they are still in the cache


@dataclass(frozen=True)
class FootKinematics:
    """Arrays (frames, feet, ...), relative to the IMU and in its axes."""

    position: Array
    rotation: Array
    velocity: Array
    angular_velocity: Array

    def body_velocity(self, gyro: Array) -> Array:
        """The paper's Eq. 2 before rotation to the world: -(w x p + v), the body's velocity if the foot is still."""
        return -(np.cross(gyro[:, None], self.position) + self.velocity)


def leg_model(profile: RobotProfile) -> RobotModel:
    """The robot with only its leg joints free, after checking that no other joint lies between IMU and feet."""
    robot = RobotModel(profile, profile.leg_joints)
    full = robot.unreduced
    links = (profile.imu.frame, profile.left.foot, profile.right.foot)
    carriers = [full.frames[robot.frame_id(link, full)].parentJoint for link in links]
    for foot in carriers[1:]:
        for joint in set(full.supports[foot]) ^ set(full.supports[carriers[0]]):
            if full.names[joint] not in profile.leg_joints:
                raise RobotError(
                    f"joint '{full.names[joint]}' lies between the IMU and a foot of '{profile.name}': "
                    "list it in that leg's joints, or in trunk_joints"
                )
    return robot


class LegKinematics:
    """A massless ball joint is added at each foot and at the IMU. Its Jacobian columns hold that frame's axes and
    position, so one Pinocchio call a frame gives everything, which is three times faster than asking for each part."""

    def __init__(self, profile: RobotProfile) -> None:
        self._robot = robot = leg_model(profile)
        feet = [robot.model.frames[robot.frame_id(leg.foot)] for leg in profile.legs]
        self._model = robot.model.copy()
        mounts = [*((foot.parentJoint, foot.placement) for foot in feet), robot.imu_mount()]
        self._moves = np.zeros((len(mounts), robot.model.nv))  # which joints move each mount
        for number, (joint, placement) in enumerate(mounts):
            self._moves[number, [robot.model.idx_vs[j] for j in robot.model.supports[joint] if j]] = 1.0
            self._model.addJoint(joint, pin.JointModelSpherical(), placement, f"focus_probe_{number}")
        self._data = self._model.createData()
        self._foot_points = FootPoints(robot)

    def feet(self, joint_pos: Array, joint_vel: Array) -> FootKinematics:
        """`joint_pos` and `joint_vel` are (frames, joints), in the order of the profile's `leg_joints`."""
        model, data, joints = self._model, self._data, self._robot.model.nv
        q = np.tile(pin.neutral(model), (len(joint_pos), 1))
        q[:, self._robot.index] = joint_pos
        jacobians = np.empty((len(q), 6, model.nv))
        for first in range(0, len(q), _BLOCK):
            block = slice(first, first + _BLOCK)
            each = map(partial(pin.computeJointJacobians, model, data), q[block])
            np.concatenate(list(each), out=jacobians[block].reshape(-1, model.nv))

        probes = jacobians[:, :, joints:].reshape(len(q), 6, 3, 3).transpose(0, 2, 1, 3)
        rotation = probes[:, :, 3:]
        skew = probes[:, :, :3] @ np.swapaxes(rotation, -1, -2)  # the columns are p x axis
        position = skew[..., [2, 0, 1], [1, 2, 0]]
        rates = self._robot.to_model_order(joint_vel)[:, None] * (self._moves[:2] - self._moves[2])
        twist = rates @ np.swapaxes(jacobians[:, :, :joints], 1, 2)
        velocity = twist[..., :3] + np.cross(twist[..., 3:], position[:, :2])
        imu = rotation[:, 2]
        return FootKinematics(
            position=(position[:, :2] - position[:, 2:]) @ imu,
            rotation=np.swapaxes(imu, 1, 2)[:, None] @ rotation[:, :2],
            velocity=velocity @ imu,
            angular_velocity=twist[..., 3:] @ imu,
        )
