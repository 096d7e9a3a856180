"""Where each foot is and how fast it moves, for many frames at once. Built from the Pinocchio model, and tested on it.

A point and its velocity are carried from the foot to the IMU, which takes a fraction of the work of whole poses.
"""

from dataclasses import dataclass

import numpy as np
import pinocchio as pin

from focus_isaac.conventions import Array
from focus_isaac.robot.model import RobotModel


@dataclass(frozen=True)
class _Crossing:
    """Of one joint, in axes whose z is that joint's."""

    joint: int  # among the legs'
    sign: float  # negative on the way down from the root, to an IMU on the torso
    slides: bool
    onwards: pin.SE3  # to the next joint's axes, or the IMU's


class FootPoints:
    def __init__(self, robot: RobotModel) -> None:
        frames = (robot.model.frames[robot.frame_id(leg.foot)] for leg in robot.profile.legs)
        self._ways = [_way(robot, frame.parentJoint, frame.placement) for frame in frames]

    def __call__(self, joint_pos: Array, joint_vel: Array) -> tuple[Array, Array]:
        """From (joints, frames): positions and velocities (feet, 3, frames) in the IMU's frame, as precise as those."""
        kind, cosines, sines = joint_pos.dtype, np.cos(joint_pos), np.sin(joint_pos)
        feet = np.empty((len(self._ways), 2, 3, joint_pos.shape[1]), kind)
        for foot, (start, crossings) in zip(feet, self._ways, strict=True):
            foot[0], foot[1] = start[:, None], 0.0
            for crossing in crossings:
                joint, sign = crossing.joint, crossing.sign
                x, y, z = foot.swapaxes(0, 1)  # each a position and a velocity
                rate = sign * joint_vel[joint]
                if crossing.slides:
                    z += sign * joint_pos[joint], rate
                else:
                    x[1] -= rate * y[0]
                    y[1] += rate * x[0]
                    cos, sin = cosines[joint], sign * sines[joint]
                    x[:], y[:] = cos * x - sin * y, sin * x + cos * y
                foot[:] = crossing.onwards.rotation.astype(kind) @ foot
                foot[0] += crossing.onwards.translation.astype(kind)[:, None]
        return feet[:, 0], feet[:, 1]


def _way(robot: RobotModel, carrier: int, placement: pin.SE3) -> tuple[Array, list[_Crossing]]:
    """The foot's origin in the first joint's axes, and the joints from there to the IMU."""
    model, (imu_carrier, mount) = robot.model, robot.imu_mount()
    above_foot, above_imu = list(model.supports[carrier]), list(model.supports[imu_carrier])
    path = [(joint, 1.0) for joint in reversed(above_foot) if joint not in above_imu]
    path += [(joint, -1.0) for joint in above_imu if joint not in above_foot]
    fixed, joints = [placement], []
    for joint, sign in path:
        motion, placed = robot.joint_motion(model.names[joint]), model.jointPlacements[joint]
        slides = bool(motion[:3].any())
        turn = pin.Quaternion.FromTwoVectors(np.array([0.0, 0.0, 1.0]), motion[:3] if slides else motion[3:])
        axes = pin.SE3(turn.matrix(), np.zeros(3))
        fixed[-1] = (axes if sign > 0 else placed * axes).inverse() * fixed[-1]
        fixed.append(placed * axes if sign > 0 else axes)
        joints.append((robot.joints.index(model.names[joint]), sign, slides))
    fixed[-1] = mount.inverse() * fixed[-1]
    return fixed[0].translation, [_Crossing(*joint, onwards) for joint, onwards in zip(joints, fixed[1:], strict=True)]
