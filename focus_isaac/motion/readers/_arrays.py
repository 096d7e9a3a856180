"""Knows each project's motions by the names of their arrays, whatever kind of file held them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from focus_isaac.conventions import Array
from focus_isaac.errors import MotionError
from focus_isaac.motion.readers._errors import NotAMotionError
from focus_isaac.motion.readers.raw import RawMotion

Content = Mapping[str, Any]

_HUMAN_POSES = {"poses", "pose_body", "body_pose", "smpl_joints", "pose_aa"}


def is_configuration(rows: Any) -> bool:
    """Whether most rows are a position, a unit quaternion, and more."""
    if not (isinstance(rows, np.ndarray) and rows.dtype.kind == "f" and rows.ndim == 2 and rows[:, 7:].size):
        return False
    return bool(np.mean(np.abs(np.linalg.norm(rows[:, 3:7], axis=1) - 1) < 0.05) > 0.5)


def _numbers(content: Content, key: str, *axes: str | int) -> Array:
    """An array of frames. An axis is its size, or the name of what it counts."""
    values = np.array(content[key], dtype=float)
    sizes = zip(axes, values.shape[1:], strict=False)
    if values.ndim != 1 + len(axes) or any(isinstance(axis, int) and axis != size for axis, size in sizes):
        raise ValueError(f"{key} has shape {values.shape}, not (frames, {', '.join(map(str, axes))})")
    return values


def _names(content: Content, *keys: str) -> tuple[str, ...] | None:
    names = next((content[key] for key in keys if key in content), None)
    return None if names is None else tuple(map(str, np.array(names, dtype=str).ravel()))


def _qpos(path: Path, content: Content, key: str) -> RawMotion:
    """MuJoCo's configuration, with a free joint first."""
    rows = _numbers(content, key, "7 + joints")
    return RawMotion(path, path.stem, rows[:, :3], rows[:, 3:7], rows[:, 7:])


def _bodies(path: Path, content: Content, joints: str, position: str, rotation: str) -> RawMotion:
    positions, quats = _numbers(content, position, "bodies", 3), _numbers(content, rotation, "bodies", 4)
    angles = _numbers(content, joints, "joints")
    if len(positions) != len(angles):
        raise ValueError(f"{joints} has {len(angles)} frames, and {position} has {len(positions)}")
    if "joint_vel" in content and np.shape(content["joint_vel"])[-1] == angles.shape[1] - 1:
        return replace(_qpos(path, content, joints), body_pos=positions)  # holosoma stores the whole configuration
    raw = RawMotion(path, path.stem, positions[:, 0], quats[:, 0], angles, body_pos=positions)
    names = _names(content, "body_names")
    matched = names and len(names) == positions.shape[1] == quats.shape[1]
    return replace(raw, body_quat=quats, body_names=names) if matched else raw


def _protomotions(path: Path, content: Content, *keys: str) -> RawMotion:
    return replace(_bodies(path, content, *keys), quat_order="xyzw", usual_joint_order="depth-first")


def _root_and_joints(path: Path, content: Content, joints: str, position: str, rotation: str) -> RawMotion:
    angles = np.array(content[joints], dtype=float)
    angles, axes = angles.reshape(len(angles), -1), None
    if "pose_aa" in content:  # the root's rotation vector, then each joint's axis times its angle
        axes = np.abs(_numbers(content, "pose_aa", "bodies", 3)[:, 1 : 1 + angles.shape[1]]).max(axis=0)
        axes /= np.maximum(np.linalg.norm(axes, axis=1, keepdims=True), 1e-9)
    root = _numbers(content, position, 3), _numbers(content, rotation, 4)
    return RawMotion(path, path.stem, *root, angles, joint_axes=axes)


def _mimickit(path: Path, content: Content, key: str, _: str) -> RawMotion:
    rows = _numbers(content, key, "6 + joints")
    raw = RawMotion(path, path.stem, rows[:, :3], Rotation.from_rotvec(rows[:, 3:6]).as_quat(), rows[:, 6:])
    return replace(raw, converted_from="rotation vectors", usual_joint_order="depth-first")


_FORMATS: dict[tuple[str, ...], Callable[..., RawMotion]] = {
    ("joint_pos", "body_pos_w", "body_quat_w"): _bodies,  # BeyondMimic, mjlab, wbc-mjlab, holosoma, SONIC
    ("dof_pos", "root_pos", "root_rot"): _root_and_joints,  # GMR
    ("dof", "root_trans_offset", "root_rot"): _root_and_joints,  # ASAP, and SONIC's training sets
    ("dof_positions", "body_positions", "body_rotations"): _bodies,  # Isaac Lab's AMP
    ("dof_pos", "rigid_body_pos", "rigid_body_rot"): _protomotions,
    ("frames", "loop_mode"): _mimickit,
    ("qpos",): _qpos,
}


def _unpackaged(content: Content) -> Iterator[tuple[str, Content]]:
    """ProtoMotions lays a library's clips end to end."""
    keys = {"dof_pos": "dps", "rigid_body_pos": "gts", "rigid_body_rot": "grs"}
    spans = zip(content["length_starts"], content["motion_num_frames"], content["motion_dt"], strict=True)
    for index, (start, frames, step) in enumerate(spans):
        name = PureWindowsPath(content["motion_files"][index]).stem if content.get("motion_files") else str(index)
        if frames:
            arrays = {key: content[packed][start : start + frames] for key, packed in keys.items()}
            yield name, arrays | {"fps": round(1 / float(step), 3)}


def _motion(path: Path, content: Any) -> RawMotion | None:
    present = set(content) if isinstance(content, Mapping) else set()
    for keys, read in _FORMATS.items():
        if present.issuperset(keys):
            raw, names = read(path, content, *keys), _names(content, "joint_names", "dof_names")
            if names and len(names) == raw.joint_pos.shape[1] + 1:
                names = names[1:]  # the free joint's
            fps = float(np.ravel(content["fps"])[0]) if "fps" in present else None
            return replace(raw, fps=fps, joint_names=names)
    return None


def _motions(path: Path, content: Content) -> list[RawMotion]:
    if single := _motion(path, content):
        return [single]
    _refuse_unreadable(path, content)
    entries = list(_unpackaged(content) if {"gts", "grs", "dps"} <= set(content) else content.items())
    found = []
    for name, entry in entries:
        if raw := _motion(path, entry):
            found.append((name, raw))
        elif isinstance(entry, Mapping):
            _refuse_unreadable(path, entry)
    return [raw if len(found) == 1 else replace(raw, name=f"{path.stem}-{name}") for name, raw in found]


def _refuse_unreadable(path: Path, content: Content) -> None:
    """A motion that lacks an array, or that is a human's, is no stray file to pass over."""
    for keys in _FORMATS:
        if len(missing := set(keys) - set(content)) == 1 and len(keys) > 2:
            raise MotionError(f"{path} has {' and '.join(sorted(set(keys) - missing))}, but no {missing.pop()}")
    if _HUMAN_POSES & set(content):
        raise MotionError(
            f"{path} is a human's motion in SMPL's parameters, as AMASS publishes them. Its skeleton needs the "
            "SMPL-X body model, which may not be redistributed: register at smpl-x.is.tue.mpg.de. Then retarget it "
            "with GMR (github.com/YanjieZe/GMR), whose pickles are read here, or export it as BVH"
        )


def motions_in(content: Any, path: Path) -> list[RawMotion]:
    """`content` is one motion's arrays by name, several such by name, or a bare array of `qpos`."""
    if not isinstance(content, Mapping):
        if not is_configuration(content):
            raise NotAMotionError(f"{path} is not MuJoCo's qpos: rows of root position, quaternion and joint angles")
        content = {"qpos": content}
    try:
        found = _motions(path, content)
    except KeyError as failure:
        raise MotionError(f"{path} has no {failure}") from None
    except (TypeError, ValueError, IndexError, MemoryError, ZeroDivisionError) as failure:
        raise MotionError(f"{path} is a faulty motion: {failure}") from None
    if not found:
        held = ", ".join(map(str, list(content)[:8])) or "nothing"
        raise NotAMotionError(f"{path} holds {held}, and not the arrays of a format that docs/motions.md lists")
    return found
