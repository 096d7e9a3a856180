"""NumPy archives of BeyondMimic, mjlab and holosoma."""

import zipfile
from pathlib import Path

import numpy as np

from focus_isaac.errors import MotionError
from focus_isaac.motion.readers.raw import RawMotion


def is_own_clip(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return "header.npy" in archive.namelist()


def read_npz(path: Path) -> list[RawMotion]:
    try:
        with np.load(path, allow_pickle=False) as archive:
            joints, positions, quats = (
                archive[key].astype(float) for key in ("joint_pos", "body_pos_w", "body_quat_w")
            )
            fps = float(archive["fps"].ravel()[0]) if "fps" in archive else None
            names = tuple(map(str, archive["joint_names"])) if "joint_names" in archive else None
            with_root = "joint_vel" in archive and archive["joint_vel"].shape[-1] == joints.shape[-1] - 1
    except (KeyError, ValueError, OSError, EOFError, TypeError, zipfile.BadZipFile) as failure:
        raise MotionError(f"{path} is not a BeyondMimic, mjlab or holosoma motion: {failure}") from None
    if joints.ndim != 2 or positions.ndim != 3 or quats.ndim != 3 or len(positions) != len(joints):
        raise MotionError(f"{path}: joint_pos should be (frames, joints), and the body arrays (frames, bodies, 3 or 4)")
    if with_root:  # holosoma stores MuJoCo's whole configuration
        root_pos, root_quat, joints = joints[:, :3], joints[:, 3:7], joints[:, 7:]
    else:
        root_pos, root_quat = positions[:, 0], quats[:, 0]
    return [RawMotion(path, path.stem, root_pos, root_quat, joints, fps, joint_names=names, body_pos=positions)]
