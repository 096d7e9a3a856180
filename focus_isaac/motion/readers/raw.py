"""What a motion file holds, before its conventions are known, and what a user can add."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pydantic import PositiveFloat

from focus_isaac.conventions import Array
from focus_isaac.settings import Settings

QuatOrder = Literal["xyzw", "wxyz"]


class Hints(Settings):
    fps: PositiveFloat | None = None  # for files that do not state their rate
    quat_order: QuatOrder | None = None
    joint_order: Literal["depth-first", "breadth-first"] | tuple[str, ...] | None = None
    skeleton: str | None = None  # of BVH files: a shipped mapping, or a mapping file
    keep_height: bool | None = None  # leave a floating or sunken clip where it is


@dataclass(frozen=True)
class RawMotion:
    path: Path
    name: str
    root_pos: Array
    root_quat: Array
    joint_pos: Array
    fps: float | None = None
    quat_order: QuatOrder | None = None
    joint_names: tuple[str, ...] | None = None
    body_pos: Array | None = None  # (frames, bodies, 3) in the world, in any order
    joint_axes: Array | None = None  # (joints, 3), up to sign; zero where unknown
    body_quat: Array | None = None  # (frames, bodies, 4), where the root is one of `body_names`
    body_names: tuple[str, ...] | None = None
    converted_from: str | None = None  # what the file holds in place of a quaternion; `root_quat` is then xyzw
    usual_joint_order: str | None = None  # as the format's authors document it
    usual_fps: float | None = None  # the same
