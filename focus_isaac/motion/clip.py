"""A reference motion, and its file format."""

import json
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.spatial.transform import Rotation, Slerp
from typing_extensions import Self

from focus_isaac._limits import parse_json
from focus_isaac.conventions import Array
from focus_isaac.errors import MotionError
from focus_isaac.files import PathLike, atomic_path
from focus_isaac.settings import check_version

CLIP_FORMAT = "focus-clip"
CLIP_VERSION = 1
_ARRAYS = ("root_pos", "root_quat", "joint_pos")
FASTEST_ROOT = 10.0  # m/s; more is a fault of the file
_MIN_FRAMES = 4


@dataclass(frozen=True, eq=False)
class Clip:
    """The root link's world pose and the joint angles over time."""

    name: str
    robot: str
    fps: float
    joint_names: tuple[str, ...]
    root_pos: Array  # (frames, 3) m
    root_quat: Array  # (frames, 4) xyzw
    joint_pos: Array  # (frames, joints) rad
    category: str = "other"
    identity: str = ""  # shared by all copies of one motion, so that splits keep them together
    source: str = ""
    licence: str = ""
    details: dict[str, Any] = field(default_factory=dict)  # what made it

    def __post_init__(self) -> None:
        frames = len(self.root_pos)
        if frames < _MIN_FRAMES:
            raise MotionError(f"{self.name} has {frames} frames; a clip needs at least {_MIN_FRAMES}")
        if not 0 < self.fps < np.inf:
            raise MotionError(f"{self.name} has a frame rate of {self.fps}")
        for name, width in zip(_ARRAYS, (3, 4, len(self.joint_names)), strict=True):
            values = getattr(self, name)
            if values.shape != (frames, width):
                raise MotionError(f"{self.name}: {name} has shape {values.shape}, not {(frames, width)}")
            if not np.isfinite(values).all():
                frame = np.flatnonzero(~np.isfinite(values).all(axis=1))[0]
                raise MotionError(f"{self.name}: {name} is missing or not a number in frame {frame + 1}")
        if np.abs(np.linalg.norm(self.root_quat, axis=1) - 1).max() > 0.05:
            raise MotionError(
                f"{self.name}: the root's orientation is not a unit quaternion; are the columns in order?"
            )
        if not self.identity:
            object.__setattr__(self, "identity", self.name)

    def __len__(self) -> int:
        return len(self.root_pos)

    @property
    def duration(self) -> float:
        return (len(self) - 1) / self.fps

    def resampled(self, fps: float) -> Self:
        if fps == self.fps:
            return self
        old = np.arange(len(self)) / self.fps
        new = np.minimum(np.arange(int(self.duration * fps + 1e-6) + 1) / fps, old[-1])
        return replace(
            self,
            fps=fps,
            root_pos=make_interp_spline(old, self.root_pos, k=1)(new),
            root_quat=Slerp(old, Rotation.from_quat(self.root_quat))(new).as_quat(),
            joint_pos=make_interp_spline(old, self.joint_pos, k=1)(new),
        )

    def joints(self, names: tuple[str, ...]) -> Array:
        """Joint angles in the order of `names`."""
        for name in names:
            if name not in self.joint_names:
                raise MotionError(f"{self.name} has no joint '{name}': it was made for '{self.robot}'")
        return self.joint_pos[:, [self.joint_names.index(name) for name in names]]

    def save(self, path: PathLike) -> None:
        header = {key: value for key, value in vars(self).items() if key not in _ARRAYS}
        header |= {"format": CLIP_FORMAT, "version": CLIP_VERSION, "conventions": "m, rad, z up, quaternions xyzw"}
        arrays: dict[str, Any] = {name: getattr(self, name).astype(np.float32) for name in _ARRAYS}
        with atomic_path(path) as partial, partial.open("wb") as stream:
            np.savez(stream, header=json.dumps(header), **arrays)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        with np.load(path, allow_pickle=False) as stored:
            header = parse_json(str(stored["header"]))
            check_version(header.get("version"), CLIP_VERSION, path, MotionError)
            arrays = {name: stored[name].astype(float) for name in _ARRAYS}
        known = {key: value for key, value in header.items() if key in cls.__dataclass_fields__}
        known["joint_names"] = tuple(header["joint_names"])
        return cls(**known, **arrays)
