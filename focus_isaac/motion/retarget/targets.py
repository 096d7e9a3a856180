"""Scales a performer's limbs to a robot's, giving a target for each of its landmarks."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, minimum_filter1d

from focus_isaac.conventions import RATE, Array
from focus_isaac.motion.retarget.footing import find_stances, pinned_foot
from focus_isaac.motion.retarget.performer import Performer, frame_from, robot_landmarks, unit
from focus_isaac.robot.model import RobotModel

_UP = np.array([0.0, 0.0, 1.0])
_PELVIS_LEAN_SHARE = 0.6  # of the trunk's lean; the waist makes up the rest
_LONGEST_REACH = 0.985  # of a straight leg


@dataclass(frozen=True)
class Targets:
    root_pos: Array
    root_rotation: Array
    torso_rotation: Array
    foot_pos: Array  # (frames, 2, 3)
    foot_rotation: Array
    stance: Array
    points: dict[str, Array]  # link -> (frames, 3)


def _smooth(values: Array, seconds: float) -> Array:
    return gaussian_filter1d(values, seconds * RATE, axis=0, mode="nearest")


def plan_targets(performer: Performer, robot: RobotModel) -> Targets:
    links, sole = robot_landmarks(robot), robot.profile.sole
    zero = np.zeros((1, len(robot.joints)))
    rest = {name: robot.link_poses(zero, pair)[0, :, :3, 3] for name, pair in links.items()}

    def limb(start: str, end: str) -> Array:
        return unit(performer.bone(start, end)) * np.linalg.norm(rest[end][0] - rest[start][0])

    straight_leg = float(np.linalg.norm(rest["ankle"][0] - rest["hip"][0]))
    points = {name: track * straight_leg / performer.leg_length for name, track in performer.points.items()}
    hips, shoulders = points["hip"], points["shoulder"]
    spine = unit((shoulders - hips).mean(axis=1))
    torso = frame_from(shoulders[:, 0] - shoulders[:, 1], spine)
    pelvis = frame_from(hips[:, 0] - hips[:, 1], _PELVIS_LEAN_SHARE * spine + (1 - _PELVIS_LEAN_SHARE) * _UP)
    root = hips.mean(axis=1) - pelvis @ rest["hip"].mean(axis=0)

    # Wider hips put the feet wider apart.
    spare_width = rest["hip"][0, 1] - np.linalg.norm(hips[:, 0] - hips[:, 1], axis=1).mean() / 2
    ankles = points["ankle"] + spare_width * _smooth(pelvis[:, :, 1] * [1, 1, 0], 0.2)[:, None] * [[1.0], [-1.0]]
    body_speed = _smooth(np.linalg.norm(np.gradient(root[:, :2], axis=0), axis=1) * RATE, 0.2)
    stance = find_stances(points["ankle"], points["toe"], body_speed)
    pinned = [pinned_foot(ankles[:, side], performer.feet[:, side], stance[:, side], sole) for side in (0, 1)]
    feet, foot_rotation = (np.stack(parts, axis=1) for parts in zip(*pinned, strict=True))
    root = root + _smooth((feet - ankles).mean(axis=1), 0.2)

    legs = root[:, None] + rest["hip"] @ np.swapaxes(pelvis, 1, 2) - feet
    allowed = np.sqrt(np.maximum((_LONGEST_REACH * straight_leg) ** 2 - (legs[..., :2] ** 2).sum(axis=-1), 0.0))
    too_high = np.where(stance, np.maximum(legs[..., 2] - allowed, 0.0), 0.0).max(axis=1)
    root[:, 2] += _smooth(minimum_filter1d(-too_high, int(0.3 * RATE)), 0.06)

    placed = {"knee": root[:, None] + rest["hip"] @ np.swapaxes(pelvis, 1, 2) + limb("hip", "knee")}
    if "elbow" in rest and "elbow" in points:
        placed["elbow"] = root[:, None] + rest["shoulder"] @ np.swapaxes(torso, 1, 2) + limb("shoulder", "elbow")
        placed["wrist"] = placed["elbow"] + limb("elbow", "wrist")
    by_link = {links[name][side]: track[:, side] for name, track in placed.items() for side in (0, 1)}
    return Targets(root, pelvis, torso, feet, foot_rotation, stance, by_link)
