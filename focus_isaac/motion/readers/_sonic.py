"""SONIC's reference motions: a folder for each clip, and in it a CSV file for each array."""

from pathlib import Path

import numpy as np

from focus_isaac.errors import MotionError
from focus_isaac.motion.readers._errors import require_content
from focus_isaac.motion.readers.raw import RawMotion
from focus_isaac.tables import TextTable

JOINT_FILE = "joint_pos.csv"
_NEEDED = (JOINT_FILE, "body_pos.csv", "body_quat.csv")
_UNUSED = ("joint_vel.csv", "body_lin_vel.csv", "body_ang_vel.csv", "smpl_joint.csv", "smpl_pose.csv")
_FPS = 50.0


def sonic_folder(path: Path) -> Path | None:
    """The clip's folder, if `path` is that or one of its files."""
    folder = path.parent if path.name in _NEEDED + _UNUSED else path
    return folder if sum((folder / name).is_file() for name in _NEEDED) > 1 else None


def read_sonic(folder: Path) -> RawMotion:
    for name in _NEEDED:
        if not (folder / name).is_file():
            raise MotionError(f"{folder} is a clip of SONIC's, but has no {name}")
        require_content(folder / name)
    tables = [TextTable.open(folder / name, MotionError) for name in _NEEDED]
    joints, positions, quats = (values[:, ~np.isnan(values).all(axis=0)] for values in map(TextTable.read, tables))
    if not len(joints) == len(positions) == len(quats):
        raise MotionError(f"{folder}: {', '.join(_NEEDED)} have {len(joints)}, {len(positions)} and {len(quats)} rows")
    if positions.shape[1] % 3 or quats.shape[1] % 4:
        raise MotionError(f"{folder}: body_pos.csv should have 3 columns for each body, and body_quat.csv 4")
    if not positions.any():
        raise MotionError(f"{folder / 'body_pos.csv'} is all zeros, and a clip needs the path of the root")
    return RawMotion(
        folder,
        folder.resolve().name,
        root_pos=positions[:, :3],
        root_quat=quats[:, :4],
        joint_pos=joints,
        quat_order="wxyz",
        joint_names=tuple(filter(None, tables[0].names or ())) or None,
        body_pos=positions.reshape(len(positions), -1, 3),
        usual_joint_order="breadth-first",
        usual_fps=_FPS,
    )
