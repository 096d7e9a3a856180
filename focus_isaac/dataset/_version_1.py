"""The groups that format version 1 did not store. It had a flat floor, which only the feet touched."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from focus_isaac.conventions import Array
from focus_isaac.dataset._footing import FootMotion, flat_ground, footing
from focus_isaac.dataset._kinematics import kinematics_of
from focus_isaac.robot.feet import FootShape, foot_colliders
from focus_isaac.robot.profile import RobotProfile

Read = Callable[[Sequence[str]], dict[str, Array]]

_MOTION = ("position", "velocity", "clean_quat", "clean_gyro", "clean_joint_pos", "clean_joint_vel", "contact")


def derive(groups: Sequence[str], read: Read, robot: RobotProfile, shape: Callable[[], FootShape]) -> dict[str, Array]:
    """`read` gives stored groups. Kinematics, which needs the URDF, is run only if a group calls for it."""
    t = read(["t"])["t"]
    never = np.zeros(t.shape, bool)
    derived = {"stamp": t, "body_contact": never, "suspended": never}
    if set(groups) - set(derived):
        data = read(_MOTION)
        found = footing(_foot_motion(data, robot), data["contact"], foot_colliders(robot.sole, shape()), flat_ground)
        derived |= {group: values.reshape(len(t), -1).astype(np.float32) for group, values in found.items()}
    return {group: derived[group].copy() for group in groups}


def _foot_motion(data: dict[str, Array], robot: RobotProfile) -> FootMotion:
    feet = kinematics_of(robot).feet(data["clean_joint_pos"], data["clean_joint_vel"])
    rotation = Rotation.from_quat(data["clean_quat"]).as_matrix()
    to_world = np.swapaxes(rotation, 1, 2)
    return FootMotion(
        position=data["position"][:, None] + feet.position @ to_world,
        quat=Rotation.from_matrix((rotation[:, None] @ feet.rotation).reshape(-1, 3, 3)).as_quat().reshape(-1, 2, 4),
        velocity=data["velocity"][:, None] - feet.body_velocity(data["clean_gyro"]) @ to_world,
        angular_velocity=(data["clean_gyro"][:, None] + feet.angular_velocity) @ to_world,
    )
