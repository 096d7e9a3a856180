"""A motion as landmarks that humans and robots share, at 50 Hz with z up."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from focus_isaac.conventions import RATE, Array
from focus_isaac.errors import MotionError
from focus_isaac.files import ASSETS, PathLike
from focus_isaac.motion.bodies import world_poses
from focus_isaac.motion.clip import Clip
from focus_isaac.motion.retarget._limbs import find_limbs
from focus_isaac.motion.retarget.bvh import Bvh
from focus_isaac.progress import notice
from focus_isaac.robot.model import RobotModel
from focus_isaac.robot.simplify import link_names
from focus_isaac.settings import Settings

_SMOOTHING = 0.02  # s
_JUMP = 0.5  # leg lengths in one frame, which only a calibration pose before the motion can explain

Pair = tuple[str, str]


class Skeleton(Settings):
    """The bones, left then right, that start at each landmark."""

    format: Literal["focus-skeleton"] = "focus-skeleton"
    version: int = 1
    hip: Pair
    knee: Pair
    ankle: Pair
    toe: Pair
    shoulder: Pair
    elbow: Pair
    wrist: Pair

    @property
    def landmarks(self) -> dict[str, Pair]:
        return self.model_dump(exclude={"format", "version"})


@dataclass(frozen=True)
class Performer:
    points: dict[str, Array]  # landmark -> (frames, 2, 3), in any unit of length
    feet: Array  # (frames, 2, 3, 3) rotations; level when the sole is flat, x forward

    def bone(self, start: str, end: str) -> Array:
        return self.points[end] - self.points[start]

    def length(self, start: str, end: str) -> float:
        return float(np.linalg.norm(self.bone(start, end), axis=-1).mean())

    @property
    def leg_length(self) -> float:
        return self.length("hip", "knee") + self.length("knee", "ankle")


def unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)


def frame_from(left: Array, up: Array) -> Array:
    """Rotation matrices whose y axis is `left`, and whose z axis is as near `up` as it can be."""
    forward = unit(np.cross(left, up))
    return np.stack([forward, unit(left), np.cross(forward, unit(left))], axis=-1)


def choose_skeleton(bvh: Bvh, skeleton: PathLike | None) -> Skeleton:
    """The mapping that is asked for, or else a shipped one that fits, or else one found from the skeleton itself."""
    shipped = {path.stem: path for path in sorted((ASSETS / "skeletons").glob("*.yaml"))}
    for path in [shipped.get(str(skeleton), skeleton)] if skeleton else shipped.values():
        mapping = Skeleton.read(path, MotionError)
        if not (missing := [bone for pair in mapping.landmarks.values() for bone in pair if bone not in bvh.bones]):
            return mapping
    if skeleton:
        raise MotionError(f"{bvh.path} has no bone '{missing[0]}', which {skeleton} names")
    found = Skeleton.parse(find_limbs(bvh))
    _announce(", ".join(f"{landmark} {left}" for landmark, (left, _) in found.landmarks.items()))
    return found


@cache
def _announce(left_side: str) -> None:
    """Once for all the files of one skeleton."""
    notice(f"Found a skeleton's limbs. On its left: {left_side}. If that is wrong, pass --skeleton.")


def human_performer(bvh: Bvh, skeleton: Skeleton) -> Performer:
    poses = {name: [bvh.pose(bone) for bone in pair] for name, pair in skeleton.landmarks.items()}
    points = {name: np.stack([position for position, _ in pair], axis=1) for name, pair in poses.items()}
    ankles = np.stack([rotation.as_matrix() for _, rotation in poses["ankle"]], axis=1)
    upright = (points["shoulder"] - points["ankle"]).mean(axis=(0, 1))
    up = np.round(upright / np.abs(upright).max() * 0.51)
    to_z_up = Rotation.align_vectors([0.0, 0.0, 1.0], up)[0].as_matrix()
    first_step = max(np.linalg.norm(track[1] - track[0], axis=-1).max() for track in points.values())
    start = int(first_step > _JUMP * Performer(points, ankles).leg_length)

    def resample(values: Array) -> Array:
        times = np.arange(len(values) - start) / bvh.fps
        smooth = gaussian_filter1d(values[start:], _SMOOTHING * bvh.fps, axis=0, mode="nearest")
        return make_interp_spline(times, smooth, k=1)(np.arange(0.0, times[-1], 1 / RATE))

    points = {name: resample(track @ to_z_up.T) for name, track in points.items()}
    return Performer(points, _level_feet(resample(to_z_up @ ankles), points))


def _level_feet(bones: Array, points: dict[str, Array]) -> Array:
    """A foot bone's axes are arbitrary, so 'up' is taken from the frames in which the foot is stillest and lowest."""
    feet = []
    for side in (0, 1):
        ankle, toe, bone = points["ankle"][:, side], points["toe"][:, side], bones[:, side]
        unrest = 5 * np.linalg.norm(np.gradient(ankle, axis=0), axis=1) + ankle[:, 2]
        up = bone @ bone[unrest <= np.quantile(unrest, 0.2), 2].mean(axis=0)
        feet.append(frame_from(np.cross(up, toe - ankle), up))
    return np.stack(feet, axis=1)


def robot_landmarks(robot: RobotModel) -> dict[str, Pair]:
    """The links at each landmark. A robot whose profile names no arms has none of theirs."""
    child = dict(zip(robot.joints, link_names(robot)[1:], strict=True))
    left, right = robot.profile.legs
    links = {
        "hip": (child[left.joints[1]], child[right.joints[1]]),
        "knee": (child[left.knee], child[right.knee]),
        "ankle": (left.foot, right.foot),
    }
    return links | dict(zip(("shoulder", "elbow", "wrist"), zip(*robot.profile.sim.arms, strict=True), strict=False))


def robot_performer(clip: Clip, robot: RobotModel) -> Performer:
    clip = clip.resampled(RATE)
    poses = {name: world_poses(clip, robot, links) for name, links in robot_landmarks(robot).items()}
    points, feet = {name: positions for name, (positions, _) in poses.items()}, poses["ankle"][1]
    points["toe"] = points["ankle"] + feet @ [robot.profile.sole.toe, 0.0, -robot.profile.sole.depth]
    # Without arms, shoulders straight above the hips still give the trunk's lean.
    points.setdefault("shoulder", points["hip"] + Rotation.from_quat(clip.root_quat).apply([0.0, 0.0, 0.4])[:, None])
    return Performer(points, feet)
