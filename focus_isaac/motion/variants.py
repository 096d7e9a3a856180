"""Mirrored and time-scaled copies. They keep their source's identity, so that no split separates them from it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pinocchio as pin

from focus_isaac.conventions import Array
from focus_isaac.errors import MotionError, RobotError
from focus_isaac.motion.clip import Clip
from focus_isaac.robot.model import RobotModel

_ACROSS = np.array([1.0, -1.0, 1.0])


def mirror_map(robot: RobotModel) -> tuple[Array, Array]:
    """`partner` and `sign` such that sign * q[partner] is the mirror image of q, found from the geometry alone."""
    model = robot.model
    jacobian = pin.computeJointJacobians(model, robot.data, pin.neutral(model))
    ids = [model.getJointId(name) for name in robot.joints]
    places = np.array([robot.data.oMi[joint].translation for joint in ids])
    axes = jacobian[3:, robot.index].T
    # An axis is a pseudovector: a mirror keeps its sideways part, and negates the rest.
    alignment = (-axes * _ACROSS) @ axes.T
    mismatch = np.linalg.norm((places * _ACROSS)[:, None] - places, axis=-1) + 1 - np.abs(alignment)
    partner = mismatch.argmin(axis=1)
    if mismatch.min(axis=1).max() > 0.03:
        raise RobotError(f"'{robot.joints[mismatch.min(axis=1).argmax()]}' has no mirror image on the other side")
    return partner, np.sign(alignment[np.arange(len(ids)), partner])


def mirrored(clip: Clip, robot: RobotModel) -> Clip:
    partner, sign = mirror_map(robot)
    return replace(
        clip,
        name=f"{clip.name}-mirrored",
        joint_names=robot.joints,
        root_pos=clip.root_pos * _ACROSS,
        root_quat=clip.root_quat * [*-_ACROSS, 1.0],
        joint_pos=sign * clip.joints(robot.joints)[:, partner],
    )


def time_scaled(clip: Clip, speed: float) -> Clip:
    if not speed > 0:
        raise MotionError(f"a speed must be above zero, not {speed}")
    return clip if speed == 1 else replace(clip, name=f"{clip.name}-x{speed:g}", fps=clip.fps * speed)


def multiplied(clip: Clip, robot: RobotModel, mirror: bool, speeds: Sequence[float]) -> Iterator[Clip]:
    for speed in dict.fromkeys(speeds):
        yield (copy := time_scaled(clip, speed))
        if mirror:
            yield mirrored(copy, robot)
