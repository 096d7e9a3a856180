"""CSV of root position, root quaternion and joint angles: Unitree's (xyzw) and Kimodo's (wxyz)."""

import re
from pathlib import Path

import numpy as np

from focus_isaac.errors import MotionError
from focus_isaac.motion.readers.raw import RawMotion
from focus_isaac.tables import TextTable

_ROOT_COLUMNS = 7
_TIME_NAMES = ("t", "time", "time_s", "timestamp")
_POSITION = r"(root|base|pelvis)?_?(pos|position|translate|trans|p|t)?_?"
_QUATERNION = r"(root|base|pelvis)?_?(q|quat|rot|ori|rot_q|orientation)_?"


def read_csv(path: Path) -> list[RawMotion]:
    table = TextTable.open(path, MotionError)
    values, names = table.read(), list(table.names or [""] * table.width)
    frames, fps = np.arange(len(values)), None
    keep = [column for column in range(table.width) if not np.isnan(values[:, column]).all() or names[column]]
    for column in list(keep):
        if names[column].lower() in _TIME_NAMES:
            steps = np.diff(values[:, column])
            if not (len(steps) and np.allclose(steps, steps.mean(), rtol=0.1) and 1e-3 <= steps.mean() <= 0.2):
                raise MotionError(
                    f"{path}: column '{names[column]}' is not evenly spaced seconds; remove it, and pass --fps"
                )
            fps = round(1 / steps.mean(), 2)
            keep.remove(column)
        elif len(values) > 1 and np.array_equal(values[:, column] - values[0, column], frames):
            keep.remove(column)  # a spreadsheet's row numbers
    if len(keep) <= _ROOT_COLUMNS:
        raise MotionError(f"{path} has {len(keep)} columns: expected root position, root quaternion and joint angles")

    def find(pattern: str) -> int | None:
        return next((column for column in keep if re.fullmatch(pattern, names[column].lower())), None)

    named = [find(_POSITION + axis) for axis in "xyz"] + [find(_QUATERNION + axis) for axis in "xyzw"]
    root = keep[:_ROOT_COLUMNS] if None in named else [column for column in named if column is not None]
    joints = [column for column in keep if column not in root]
    raw = RawMotion(
        path,
        path.stem,
        root_pos=values[:, root[:3]],
        root_quat=values[:, root[3:]],
        joint_pos=values[:, joints],
        fps=fps,
        quat_order=None if None in named else "xyzw",
        joint_names=tuple(names[column] for column in joints) if table.names else None,
    )
    return [raw]
