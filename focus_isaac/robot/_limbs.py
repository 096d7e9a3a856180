"""Finds which limbs of a URDF are its legs, and which way is up."""

import re

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.robot.tree import Tree

FEWEST_LEG_JOINTS = 3
_NEAR_THE_FLOOR = 0.15  # of the robot's height below its highest joint
_LEVEL = 0.02  # m; ends of limbs this close in height are level
_OF_AN_ARM = "wrist|finger|gripper"
_UPS = np.array([[0, 0, 1], [0, 1, 0], [1, 0, 0], [0, 0, -1], [0, -1, 0], [-1, 0, 0]], dtype=float)


def shared_joints(tree: Tree, joints: list[int]) -> list[int]:
    """Those that carry all of `joints`, from the root down."""
    return [joint for joint in tree.path(joints[0]) if all(joint in tree.path(other) for other in joints)]


def lowest_frame(tree: Tree, joint: int, up: Array) -> float:
    return min(float(tree.pose(link).translation @ up) for link in tree.links_on(joint))


def ends_by_height(tree: Tree, up: Array = _UPS[0]) -> list[int]:
    ends = set(range(1, tree.model.njoints)) - set(tree.model.parents)
    return sorted(ends, key=lambda joint: (lowest_frame(tree, joint, up), joint))


def hangs_down(tree: Tree, ends: list[int], up: Array) -> bool:
    """Whether two limbs reach further down than any other way."""
    hips = [tree.path(end)[len(shared_joints(tree, ends)) :][:1] for end in ends]
    if not all(hips):
        return False
    reach = sum(tree.place(end) - tree.place(hip[0]) for end, hip in zip(ends, hips, strict=True))
    return bool(-reach @ up > 0.5 * np.linalg.norm(reach))


def up_for(tree: Tree, ends: list[int]) -> Array:
    """The axis of the root link that points up from these feet; z if that will do."""
    return next((up for up in _UPS if hangs_down(tree, ends, up)), _UPS[0])


def find_legs(tree: Tree) -> tuple[list[list[int]], Array] | None:
    """For each leg, the ends that are near the floor (a foot, toes, the rods of a linkage). Then the way up."""
    for up in _UPS:
        ends = ends_by_height(tree, up)
        if len(ends) < 2:
            return None
        floor = lowest_frame(tree, ends[0], up)
        height = max(tree.place(joint) @ up for joint in range(tree.model.njoints)) - floor
        low = [end for end in ends if lowest_frame(tree, end, up) - floor < _NEAR_THE_FLOOR * height]
        fork = len(shared_joints(tree, low or ends))
        limbs: dict[tuple[int, ...], list[int]] = {}
        for end in low:
            limbs.setdefault(tuple(tree.path(end)[fork : fork + 1]), []).append(end)
        legs = list(limbs.values())
        if len(legs) != 2 or not hangs_down(tree, [leg[0] for leg in legs], up):
            continue
        # Arms that point forwards hang down too, if the robot is taken to lie on its front. Legs reach further.
        furthest = max(ends, key=lambda end: float(np.linalg.norm(tree.place(end))))
        if up[2] < 1 and furthest not in low:
            continue
        if any(re.search(_OF_AN_ARM, tree.model.names[joint].lower()) for joint in tree.path(low[0])[fork:]):
            continue
        # By their joints too, since only one foot may have a frame on its sole.
        steps = [
            abs(lowest_frame(tree, legs[1][0], up) - floor),
            abs((tree.place(ends[0]) - tree.place(legs[1][0])) @ up),
        ]
        if min(steps) < _LEVEL:
            return legs, up
    return None


def named_left(first: list[str], second: list[str]) -> int:
    """1 if the names of the first leg's parts differ from the second's by an L for an R, -1 if the reverse, or 0."""
    votes = 0
    for names in zip(first, second, strict=False):
        one, other = (re.sub(r"\d", "", name.lower()) for name in names)
        difference = next((a + b for a, b in zip(one, other, strict=False) if a != b), "")
        votes += {"lr": 1, "rl": -1}.get(difference, 0)
    return int(np.sign(votes))
