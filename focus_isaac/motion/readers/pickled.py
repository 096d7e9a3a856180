"""GMR's pickles and ASAP's joblib files."""

from pathlib import Path
from typing import Any

import numpy as np

from focus_isaac.errors import MotionError
from focus_isaac.motion.readers.raw import RawMotion
from focus_isaac.motion.readers.safe_pickle import load_plain_pickle


def read_pickle(path: Path) -> list[RawMotion]:
    content = load_plain_pickle(path)
    try:
        if "dof_pos" in content:
            return [_motion(path, path.stem, content, "root_pos", "dof_pos")]
        names = [path.stem] if len(content) == 1 else [f"{path.stem}-{key}" for key in content]
        return [
            _motion(path, name, entry, "root_trans_offset", "dof")
            for name, entry in zip(names, content.values(), strict=True)
        ]
    except (KeyError, TypeError, ValueError, AttributeError, IndexError):
        raise MotionError(
            f"{path} is neither a GMR motion (root_pos, root_rot, dof_pos) "
            "nor ASAP's (root_trans_offset, root_rot, dof)"
        ) from None


def _motion(path: Path, name: str, entry: dict[str, Any], position_key: str, joint_key: str) -> RawMotion:
    position, quat, joints = (np.array(entry[key], dtype=float) for key in (position_key, "root_rot", joint_key))
    axes = None
    if "pose_aa" in entry:  # the root's rotation vector, then each joint's axis times its angle
        axes = np.abs(np.array(entry["pose_aa"], dtype=float)[:, 1 : 1 + joints.shape[1]]).max(axis=0)
        axes /= np.maximum(np.linalg.norm(axes, axis=1, keepdims=True), 1e-9)
    fps = float(np.ravel(entry["fps"])[0]) if "fps" in entry else None
    return RawMotion(path, name, position, quat, joints.reshape(len(joints), -1), fps, joint_axes=axes)
