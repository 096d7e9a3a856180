"""Finds a motion's joint order and quaternion order, by trying each and seeing which is physically possible."""

from dataclasses import dataclass, replace

import numpy as np
import pinocchio as pin

from focus_isaac.conventions import Array
from focus_isaac.errors import MotionError
from focus_isaac.motion.bodies import sole_corners, world_poses
from focus_isaac.motion.clip import Clip
from focus_isaac.motion.readers._floor import floor_height
from focus_isaac.motion.readers._joint_orders import JointOrder, joint_orders, joints_of_larger_models
from focus_isaac.motion.readers.raw import Hints, RawMotion
from focus_isaac.progress import notice
from focus_isaac.robot.model import RobotModel

_SAMPLED_FRAMES = 300
_WORST_MISFIT = 0.25  # m
_WORST_UNUSUAL_MISFIT = 0.15  # of an order that few files use, and that nothing else in the file supports
_FAR_FROM_FLOOR = 0.15  # m; another robot's clip is as far off, so such a clip must fit well in every other way
_WORST_FAR_MISFIT = 0.08
_CLEAR_MARGIN = 1.4  # a reading wins if the next one's misfit is this many times larger


@dataclass(frozen=True)
class _Reading:
    quat_order: str
    joints: JointOrder
    clip: Clip
    floor: float  # m: the height at which the feet stand
    faults: dict[str, float]  # how far from possible, each roughly in metres

    @property
    def misfit(self) -> float:
        return sum(self.faults.values())


def resolve_layout(raw: RawMotion, robot: RobotModel, hints: Hints) -> Clip:
    fps, raw = _rate(raw, hints), _rooted(raw, robot)
    stated = "xyzw" if raw.converted_from else hints.quat_order or raw.quat_order
    readings = [
        _reading(raw, fps, joints, quat_order)
        for joints in joint_orders(raw, robot, hints)
        for quat_order in ([stated] if stated else ["xyzw", "wxyz"])
    ]
    readings.sort(key=lambda reading: reading.misfit)
    close = [reading for reading in readings if reading.misfit < _CLEAR_MARGIN * readings[0].misfit + 0.002]
    documented = [r for r in close if raw.usual_joint_order and r.joints.label.startswith(raw.usual_joint_order)]
    best, *others = documented or close
    # With both orders given, nothing was inferred, and an odd motion is the user's to ask for.
    if not (dictated := bool(hints.quat_order and hints.joint_order)):
        _require_possible(best, raw, robot)
    _require_unrivalled(best, others, raw, robot)

    details = {"file": raw.path.name, "quat_order": raw.converted_from or best.quat_order}
    clip = replace(best.clip, details=details | {"joint_order": best.joints.label})
    if lacking := sorted(joints_of_larger_models(robot).intersection(best.joints.names)):
        notice(f"{raw.name}: left out {', '.join(lacking)}, which '{robot.profile.name}' does not have.")
    if best.joints.label == "as named" and (absent := [j for j in robot.joints if j not in best.joints.names]):
        notice(f"{raw.name} does not name {', '.join(absent)}: left at zero.")
    if not best.floor or hints.keep_height:
        return clip
    if dictated and abs(best.floor) > _FAR_FROM_FLOOR:
        notice(f"{raw.name} stands at a height of {best.floor:.2f} m, and was left there since both orders were given.")
        return clip
    return _on_floor(clip, best.floor)


def _rate(raw: RawMotion, hints: Hints) -> float:
    fps = raw.fps or hints.fps or raw.usual_fps
    if fps is None:
        raise MotionError(f"{raw.path} does not state its frame rate: pass --fps, or give it in a library.yaml")
    if raw.usual_fps not in (None, fps):
        notice(f"{raw.path} is read at {fps:g} fps, as asked, although its format has {raw.usual_fps:g}.")
    return fps


def _rooted(raw: RawMotion, robot: RobotModel) -> RawMotion:
    """The root is the first body, unless names say otherwise. Alone, it is no evidence about the joints."""
    if raw.body_pos is not None and raw.body_quat is not None and robot.root_link in (names := raw.body_names or ()):
        root = names.index(robot.root_link)
        raw = replace(raw, root_pos=raw.body_pos[:, root], root_quat=raw.body_quat[:, root])
    if raw.body_pos is None:
        return raw
    filled = raw.body_pos[:, raw.body_pos.any(axis=(0, 2))]  # some converters leave all but the root at zero
    return replace(raw, body_pos=filled if filled.shape[1] > 1 else None)


def _require_possible(best: _Reading, raw: RawMotion, robot: RobotModel) -> None:
    usual = best.joints.label.startswith((raw.usual_joint_order or "depth-first", "depth-first", "as "))
    limit = _WORST_MISFIT if usual or raw.body_pos is not None else _WORST_UNUSUAL_MISFIT
    far = abs(best.floor) > _FAR_FROM_FLOOR
    if best.misfit > (_WORST_FAR_MISFIT if far else limit):
        height = f", and its feet stand at a height of {best.floor:.2f} m" if far else ""
        raise MotionError(
            f"{raw.path} is not a motion of '{robot.profile.name}' in metres and radians, in any known order: "
            f"{max(best.faults, key=best.faults.__getitem__)}{height}. "
            "To load it as it is, give --quat-order and --joint-order"
        )


def _require_unrivalled(best: _Reading, others: list[_Reading], raw: RawMotion, robot: RobotModel) -> None:
    if any(other.quat_order != best.quat_order for other in others):
        raise MotionError(f"{raw.path} fits both xyzw and wxyz quaternions: pass --quat-order")
    if others:
        choices = " or ".join(f"--joint-order {reading.joints.option}" for reading in (best, *others))
        raise MotionError(f"{raw.path} names no joints, and fits more than one layout of them: pass {choices}")
    if best.joints.robot is not robot:
        lacking = ", ".join(name for name in best.joints.names if name not in robot.joints)
        raise MotionError(
            f"{raw.path} has as many joints as '{robot.profile.name}', but fits another layout, with {lacking}. "
            f"To load it without those, pass --joint-order {best.joints.option}"
        )


def _on_floor(clip: Clip, floor: float) -> Clip:
    place, moved = ("above", "lowered") if floor > 0 else ("below", "raised")
    notice(
        f"{clip.name} stood {100 * abs(floor):.1f} cm {place} the floor, and was {moved} onto it. "
        "To keep its height, use `focus motions import --keep-height`."
    )
    return replace(clip, root_pos=clip.root_pos - [0.0, 0.0, floor], details=clip.details | {"raised_by": -floor})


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


def _reading(raw: RawMotion, fps: float, joints: JointOrder, quat_order: str) -> _Reading:
    robot, names = joints.robot, joints.names
    clip = _as_clip(raw, robot, fps, names, quat_order)
    rows = np.linspace(0, len(clip) - 2, _SAMPLED_FRAMES).astype(int)
    sample = _frames(clip, rows)
    soles = sole_corners(sample, robot)
    speeds = np.linalg.norm(sole_corners(_frames(clip, rows + 1), robot) - soles, axis=-1) * clip.fps
    floor = floor_height(soles, speeds, sample.root_pos[:, 2])
    beyond = np.maximum(robot.lower - sample.joint_pos, sample.joint_pos - robot.upper).clip(min=0)
    faults = {
        "its feet are off the floor": np.median(np.abs(soles[..., 2].min(axis=(1, 2)) - floor)),
        "its soles are never flat": np.median(np.ptp(soles[..., 2], axis=2).min(axis=1)),
        "its feet slide": 0.3 * np.quantile(speeds.mean(axis=2).min(axis=1), 0.3),
        "its joints pass their limits": 2 * beyond.mean(axis=0).sum(),
    }
    if raw.body_pos is not None:
        faults["its stored bodies disagree with its joints"] = 10 * _body_gap(sample, raw.body_pos[rows], robot)
    if raw.joint_axes is not None and len(raw.joint_axes) == len(names):
        known = [column for column, name in enumerate(names) if name in robot.joints]
        axes = np.abs([robot.joint_motion(names[column])[3:] for column in known])
        faults["its joints turn about other axes"] = 0.2 * ((1 - axes) * raw.joint_axes[known]).sum()
    return _Reading(quat_order, joints, clip, floor, {fault: float(size) for fault, size in faults.items()})


def _body_gap(clip: Clip, stored: Array, robot: RobotModel) -> float:
    """A file holds either all of the tracked links among others, or a few links of its own choice."""
    tracked = robot.profile.sim.tracked_bodies
    others = [f.name for f in robot.model.frames if f.type == pin.FrameType.BODY and f.name not in tracked]
    gaps = np.linalg.norm(world_poses(clip, robot, [*tracked, *others])[0][:, :, None] - stored[:, None], axis=-1)
    # In the median frame, since a pose that was blended onto a clip's end may have its bodies somewhere else.
    return float(min(np.median(near.mean(axis=1)) for near in (gaps[:, : len(tracked)].min(axis=2), gaps.min(axis=1))))
