"""Reads BVH motion capture."""

from contextlib import closing
from dataclasses import dataclass, field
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

    def pose(self, name: str) -> tuple[Array, Rotation]:
        """A bone's world position and rotation in each frame, in the file's own axes and units."""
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
                    # Exporters put a namespace before a name, as in 'mixamorig:Hips'.
                    name = END_SITE.format(parents[-1]) if keyword == "END" else words[1].rpartition(":")[2]
                    bones[name] = Bone(parents[-1] if parents else None)
                elif keyword == "OFFSET":
                    bones[name].offset = np.array(words[1:4], dtype=float)
                elif keyword == "CHANNELS":
                    bones[name].channels = {channel.lower(): columns + n for n, channel in enumerate(words[2:])}
                    columns += len(words) - 2
                if words[-1] == "{":
                    parents.append(name)
                    if len(parents) > DEEPEST:
                        raise MotionError(f"{path} is nested deeper than the limit of {DEEPEST} levels")
                elif words[-1] == "}":
                    parents.pop()
            frames, frame_time = int(next(lines)[-1]), float(next(lines)[-1])
            values = np.fromiter((float(value) for words in lines for value in words), float)
        except (StopIteration, IndexError, KeyError, ValueError):
            raise MotionError(f"{path} is not a whole BVH file") from None
    if values.size != frames * columns:
        raise MotionError(f"{path} should hold {frames} frames of {columns} values, but has {values.size} values")
    if frame_time <= 0 or frames * frame_time < 0.3 or not np.isfinite(values).all():
        raise MotionError(f"{path} needs a frame time above zero, at least 0.3 s of frames, and no missing values")
    return Bvh(path, 1 / frame_time, bones, values.reshape(frames, columns))
