"""Finds a motion's joint order and quaternion order, by trying each and seeing which is physically possible."""

import re
from dataclasses import dataclass, replace

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.errors import MotionError
from focus_isaac.motion.bodies import sole_corners, world_poses
from focus_isaac.motion.clip import Clip
from focus_isaac.motion.readers.raw import Hints, RawMotion
from focus_isaac.robot.model import RobotModel

_SAMPLED_FRAMES = 300
_WORST_MISFIT = 0.25  # m
_WORST_UNUSUAL_MISFIT = 0.15  # of an order that few files use, and that nothing else in the file supports
_CLEAR_MARGIN = 1.4  # a reading wins if the next one's misfit is this many times larger


@dataclass(frozen=True)
class _Reading:
    quat_order: str
    joint_order: str
    clip: Clip
    faults: dict[str, float]  # how far from possible, each roughly in metres

    @property
    def misfit(self) -> float:
        return sum(self.faults.values())


def resolve_layout(raw: RawMotion, robot: RobotModel, hints: Hints) -> Clip:
    fps = raw.fps or hints.fps
    if fps is None:
        raise MotionError(f"{raw.path} does not state its frame rate: pass --fps, or give it in a library.yaml")
    stated = hints.quat_order or raw.quat_order
    readings = []
    for joint_order, names in _joint_orders(raw, robot, hints).items():
        for quat_order in [stated] if stated else ["xyzw", "wxyz"]:
            clip = _as_clip(raw, robot, fps, names, quat_order)
            readings.append(_Reading(quat_order, joint_order, clip, _faults(clip, raw, robot, names)))
    best, *others = sorted(readings, key=lambda reading: reading.misfit)
    # With both orders given, nothing was inferred, and a motion off the floor is the user's to ask for.
    usual = best.joint_order.startswith(("depth-first", "as ")) or raw.body_pos is not None
    if best.misfit > (_WORST_MISFIT if usual else _WORST_UNUSUAL_MISFIT) and not (
        hints.quat_order and hints.joint_order
    ):
        raise MotionError(
            f"{raw.path} is not a motion of '{robot.profile.name}' in metres and radians, in any known order: "
            f"{max(best.faults, key=best.faults.__getitem__)}. To load it as it is, give --quat-order and --joint-order"
        )
    for other in others:
        if other.misfit < _CLEAR_MARGIN * best.misfit + 0.002:
            if other.quat_order != best.quat_order:
                raise MotionError(f"{raw.path} fits both xyzw and wxyz quaternions: pass --quat-order")
            raise MotionError(f"{raw.path} fits joints {best.joint_order} and {other.joint_order}: pass --joint-order")
    details = {"file": raw.path.name, "quat_order": best.quat_order, "joint_order": best.joint_order}
    return replace(best.clip, details=details)


def _joint_orders(raw: RawMotion, robot: RobotModel, hints: Hints) -> dict[str, tuple[str, ...]]:
    count = raw.joint_pos.shape[-1]
    if isinstance(hints.joint_order, tuple):
        orders = {"as given": hints.joint_order}
        if unknown := set(hints.joint_order) - set(robot.joints):
            raise MotionError(f"'{robot.profile.name}' has no joint '{min(unknown)}', which the joint order names")
    elif named := _match_names(raw, robot):
        orders = {"as named": named}
    else:
        model = robot.model
        by_depth = sorted(robot.joints, key=lambda joint: len(model.supports[model.getJointId(joint)]))
        whole = {"depth-first": robot.joints, "breadth-first": tuple(by_depth)}
        orders = {
            f"{order} without {omitted}" if omitted else order: tuple(j for j in names if not re.fullmatch(omitted, j))
            for order, names in whole.items()
            for omitted in ("", *robot.profile.sim.omitted_in_variants)
            if hints.joint_order in (None, order)
        }
    if fitting := {order: names for order, names in orders.items() if len(names) == count}:
        return fitting
    expected = " or ".join(str(size) for size in sorted({len(names) for names in orders.values()}))
    raise MotionError(f"{raw.path} has {count} joints, where {expected} are expected for '{robot.profile.name}'")


def _match_names(raw: RawMotion, robot: RobotModel) -> tuple[str, ...] | None:
    """The robot's names for the file's, or None if the file's are mere labels such as 'q7'."""

    def core(name: str) -> str:
        return re.sub(r"[^a-z0-9]", "", re.sub(r"([._ ](joint|dof|pos))+$", "", name.strip().lower()))

    known = {core(joint): joint for joint in robot.joints}
    names = tuple(known.get(core(name), name) for name in raw.joint_names or ())
    if not set(names) & set(robot.joints):
        return None
    if missing := [joint for joint in robot.profile.leg_joints if joint not in names]:
        raise MotionError(f"{raw.path} names its joints, but not '{missing[0]}'")
    return names


def _as_clip(raw: RawMotion, robot: RobotModel, fps: float, names: tuple[str, ...], quat_order: str) -> Clip:
    """Joints that the file lacks stay at zero."""
    joints = np.zeros((len(raw.joint_pos), len(robot.joints)))
    for column, name in enumerate(names):
        if name in robot.joints:
            joints[:, robot.joints.index(name)] = raw.joint_pos[:, column]
    quat = np.roll(raw.root_quat, -1, axis=-1) if quat_order == "wxyz" else raw.root_quat
    return Clip(raw.name, robot.profile.name, fps, robot.joints, raw.root_pos, quat, joints)


def _frames(clip: Clip, rows: Array) -> Clip:
    return replace(clip, root_pos=clip.root_pos[rows], root_quat=clip.root_quat[rows], joint_pos=clip.joint_pos[rows])


def _faults(clip: Clip, raw: RawMotion, robot: RobotModel, names: tuple[str, ...]) -> dict[str, float]:
    rows = np.linspace(0, len(clip) - 2, _SAMPLED_FRAMES).astype(int)
    sample = _frames(clip, rows)
    soles = sole_corners(sample, robot)
    speeds = np.linalg.norm(sole_corners(_frames(clip, rows + 1), robot) - soles, axis=-1) * clip.fps
    beyond = np.maximum(robot.lower - sample.joint_pos, sample.joint_pos - robot.upper).clip(min=0)
    faults = {
        "its feet are off the floor": np.median(np.abs(soles[..., 2].min(axis=(1, 2)))),
        "its soles are never flat": np.median(np.ptp(soles[..., 2], axis=2).min(axis=1)),
        "its feet slide": 0.3 * np.quantile(speeds.mean(axis=2).min(axis=1), 0.3),
        "its joints pass their limits": 2 * beyond.mean(axis=0).sum(),
    }
    if raw.body_pos is not None:
        links, _ = world_poses(sample, robot, robot.profile.sim.tracked_bodies)
        nearest = np.linalg.norm(links[:, :, None] - raw.body_pos[rows, None], axis=-1).min(axis=2)
        faults["its stored bodies disagree with its joints"] = 10 * nearest.mean()
    if raw.joint_axes is not None and len(raw.joint_axes) == len(names):
        axes = np.abs([robot.joint_motion(name)[3:] for name in names])
        faults["its joints turn about other axes"] = 0.2 * ((1 - axes) * raw.joint_axes).sum()
    return {fault: float(size) for fault, size in faults.items()}
