"""CSV of root position, root rotation and joint angles: Unitree's (xyzw), Kimodo's (wxyz) and BONES-SEED's."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from focus_isaac.conventions import Array
from focus_isaac.errors import MotionError
from focus_isaac.motion.readers._arrays import is_configuration
from focus_isaac.motion.readers._errors import NotAMotionError
from focus_isaac.motion.readers.raw import QuatOrder, RawMotion
from focus_isaac.tables import TextTable

_ROOT_COLUMNS = 7
_FEWEST_LEG_JOINTS = 6
_TIME_NAMES = ("t", "time", "time_s", "timestamp")
_POSITION = r"(root|base|pelvis)?_?(pos|position|translate|trans|p|t)?_?"
_QUATERNION = r"(root|base|pelvis)?_?(q|quat|rot|ori|rot_q|orientation)_?"
_SEED_ROOT = [f"root_{part}{axis}" for part in ("translate", "rotate") for axis in "xyz"]
_LEG_WORDS = re.compile(r"hip|knee|ankle|(joint|dof|q|qpos)_?\d", re.IGNORECASE)


def read_csv(path: Path) -> list[RawMotion]:
    table = TextTable.open(path, NotAMotionError)
    names = list(table.names or [""] * table.width)
    if set(_SEED_ROOT) <= set(map(str.lower, names)):
        return [_read_seed(replace(table, error=MotionError), [name.lower() for name in names])]
    # An index of clips, say, has headings too, and may even give an actor's knee height.
    foreign = table.names is not None and sum(map(bool, map(_LEG_WORDS.search, names))) < _FEWEST_LEG_JOINTS
    values = replace(table, error=NotAMotionError if foreign else MotionError).read()
    frames = np.arange(len(values))
    keep = [column for column in range(table.width) if not np.isnan(values[:, column]).all() or names[column]]
    times = [column for column in keep if names[column].lower() in _TIME_NAMES]
    # A spreadsheet's row numbers
    counts = [c for c in keep if len(values) > 1 and np.array_equal(values[:, c] - values[0, c], frames)]
    keep = [column for column in keep if column not in times + counts]
    if len(keep) <= _ROOT_COLUMNS:
        raise NotAMotionError(f"{path} has {len(keep)} columns: expected root position, quaternion and joint angles")

    def find(pattern: str) -> int | None:
        return next((column for column in keep if re.fullmatch(pattern, names[column].lower())), None)

    named = [find(_POSITION + axis) for axis in "xyz"] + [find(_QUATERNION + axis) for axis in "xyzw"]
    root = keep[:_ROOT_COLUMNS] if None in named else [column for column in named if column is not None]
    joints = [column for column in keep if column not in root]
    if foreign and not is_configuration(values[:, root + joints]):
        raise NotAMotionError(
            f"{path} does not name the joints of two legs, and has no unit quaternion in its columns 4 to 7"
        )
    quat_order: QuatOrder | None = None if None in named else "xyzw"
    if quat_order and root[6] < root[3]:  # keep the file's order, which is what --quat-order speaks of
        root, quat_order = [*root[:3], root[6], *root[3:6]], "wxyz"
    raw = RawMotion(
        path,
        path.stem,
        root_pos=values[:, root[:3]],
        root_quat=values[:, root[3:]],
        joint_pos=values[:, joints],
        fps=_rate(path, names[times[-1]], values[:, times[-1]]) if times else None,
        quat_order=quat_order,
        joint_names=tuple(names[column] for column in joints) if table.names else None,
    )
    return [raw]


def _rate(path: Path, name: str, times: Array) -> float:
    steps = np.diff(times)
    if not (len(steps) and np.allclose(steps, steps.mean(), rtol=0.1) and 1e-3 <= steps.mean() <= 0.2):
        raise MotionError(f"{path}: column '{name}' is not evenly spaced seconds; remove it, and pass --fps")
    return float(round(1 / steps.mean(), 2))


def _read_seed(table: TextTable, names: list[str]) -> RawMotion:
    """Centimetres and degrees; the root turns about the fixed x, y and z axes, in that order."""
    path, times = table.path, [column for column, name in enumerate(names) if name in _TIME_NAMES][-1:]
    others = [column for column, name in enumerate(names) if name not in ("", "frame", *_SEED_ROOT, *_TIME_NAMES)]
    hinges = [column for column in others if names[column].endswith("_dof")] or others
    columns = [*map(names.index, _SEED_ROOT), *hinges, *times]
    values = np.concatenate([np.empty((0, len(columns))), *table.chunks(columns)])
    if not (len(values) and hinges):
        raise MotionError(f"{path} has the root's columns of BONES-SEED, but no joint angles")
    if len(gaps := np.argwhere(~np.isfinite(values))):
        raise MotionError(f"{path}: {names[columns[gaps[0, 1]]]} is missing or not a number in frame {gaps[0, 0] + 1}")
    root, joints, _ = np.split(values, [len(_SEED_ROOT), len(_SEED_ROOT) + len(hinges)], axis=1)
    if np.abs(root[:, 2]).max() < 3 or np.abs(joints).max() < np.pi:
        raise MotionError(
            f"{path} has the columns of BONES-SEED, which are in centimetres and degrees, "
            "but its values are as small as metres or radians: convert them"
        )
    quat = Rotation.from_euler("xyz", root[:, 3:], degrees=True).as_quat()
    fps = _rate(path, names[times[0]], values[:, -1]) if times else None
    raw = RawMotion(path, path.stem, root[:, :3] / 100, quat, np.radians(joints), fps, converted_from="Euler angles")
    return replace(raw, joint_names=tuple(names[column] for column in hinges))
