"""Reads BVH motion capture."""

import re
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from focus_isaac._limits import DEEPEST, text_lines
from focus_isaac.conventions import Array
from focus_isaac.errors import MotionError

END_SITE = "{} End"


@dataclass
class Bone:
    parent: str | None
    offset: Array = field(default_factory=lambda: np.zeros(3))
    channels: dict[str, int] = field(default_factory=dict)  # name -> column


@dataclass(frozen=True)
class Bvh:
    path: Path
    fps: float
    bones: dict[str, Bone]  # an end site is named after its parent: 'lFoot End'
    values: Array

    @cached_property
    def _poses(self) -> dict[str, tuple[Array, Rotation]]:
        return {}

    def pose(self, name: str) -> tuple[Array, Rotation]:
        """A bone's world position and rotation in each frame, in the file's own axes and units."""
        if name not in self._poses:
            self._poses[name] = self._pose(name)
        return self._poses[name]

    def _pose(self, name: str) -> tuple[Array, Rotation]:
        bone = self.bones[name]
        offset, rotation = np.tile(bone.offset, (len(self.values), 1)), Rotation.identity(len(self.values))
        for channel, column in bone.channels.items():
            if channel.endswith("position"):
                offset[:, "xyz".index(channel[0])] = self.values[:, column]
            else:
                rotation = rotation * Rotation.from_euler(channel[0], self.values[:, [column]], degrees=True)
        if bone.parent is None:
            return offset, rotation
        position, parent_rotation = self.pose(bone.parent)
        return position + parent_rotation.apply(offset), parent_rotation * rotation


def _new_name(written: str, bones: dict[str, Bone]) -> str:
    """Without the namespace that exporters put first, as in 'mixamorig:Hips'. A name that is taken gets a number."""
    name = written.rstrip("{ ").rpartition(":")[2]
    return f"{name}~{len(bones)}" if name in bones else name


def _number(word: str) -> float:
    return float(word.replace(",", "."))  # some exporters write in their system's locale


def _after_colon(words: list[str]) -> str:
    return words[-1].rpartition(":")[2]


def read_bvh(path: Path) -> Bvh:
    if not path.is_file():
        raise MotionError(f"{path}: no such file")
    with closing(text_lines(path, MotionError)) as stream:
        lines = (line.split() for line in stream if line.strip())
        try:
            bones: dict[str, Bone] = {}
            parents: list[str] = []
            name, columns = "", 0
            while (words := next(lines))[0].upper() != "MOTION":
                keyword = words[0].upper()
                if keyword in ("ROOT", "JOINT", "END"):
                    name = _new_name(END_SITE.format(parents[-1]) if keyword == "END" else " ".join(words[1:]), bones)
                    bones[name] = Bone(parents[-1] if parents else None)
                elif keyword == "OFFSET":
                    bones[name].offset = np.array([_number(word) for word in words[1:4]]).reshape(3)
                elif keyword == "CHANNELS":
                    bones[name].channels = {channel.lower(): columns + n for n, channel in enumerate(words[2:])}
                    columns += len(words) - 2
                    if odd := [word for word in words[2:] if not re.fullmatch("[xyz](posi|rota)tion", word.lower())]:
                        raise MotionError(f"{path}: {name} has a channel {odd[0]}, which is no position or rotation")
                if words[-1] == "{":
                    parents.append(name)
                    if len(parents) > DEEPEST:
                        raise MotionError(f"{path} is nested deeper than the limit of {DEEPEST} levels")
                elif words[-1] == "}":
                    parents.pop()
            frames, frame_time = int(_after_colon(next(lines))), _number(_after_colon(next(lines)))
            values = np.fromiter((_number(value) for words in lines for value in words), float)
        except (StopIteration, IndexError, KeyError, ValueError):
            raise MotionError(f"{path} is not a whole BVH file") from None
    if not all(np.isfinite(bone.offset).all() for bone in bones.values()):
        raise MotionError(f"{path} has an OFFSET that is not a number")
    if values.size != frames * columns:
        raise MotionError(f"{path} should hold {frames} frames of {columns} values, but has {values.size} values")
    if frame_time <= 0 or frames * frame_time < 0.3 or not np.isfinite(values).all():
        raise MotionError(f"{path} needs a frame time above zero, at least 0.3 s of frames, and no missing values")
    return Bvh(path, 1 / frame_time, bones, values.reshape(frames, columns))
