"""Finds the legs and arms of a BVH skeleton that no mapping describes.

Its shape decides. Names only settle close calls, since the same word, such as 'shoulder', means different joints to
different makers.
"""

import re
from dataclasses import dataclass, replace
from itertools import combinations, pairwise

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.errors import MotionError
from focus_isaac.motion.retarget.bvh import Bvh

_SAMPLED_FRAMES = 100
_NOT_BODY = re.compile(r"(^|[_. ])ik([_. ]|$)|prop|weapon|(?<![a-z])tail|hair|wing|cape", re.IGNORECASE)
_OF_A_LEG = re.compile(r"leg|thigh|femur|knee|shin|calf|tibia|ankle|foot", re.IGNORECASE)
_LIMB_END = re.compile(r"ankle|foot|wrist|hand", re.IGNORECASE)
_SAME_PLACE = 0.01  # of a limb's length
_STRAIGHT = np.cos(np.radians(10))  # a joint that never bends further may be a twist bone in the middle of a long one
_FOOT_ANGLE = np.cos(np.radians(25))  # a foot nearer than this to the line of the shin points nowhere
_MOST_UNLIKE = 1.25  # a left bone's length over the right one's
_MOST_UNEVEN = 1.8  # one half of a limb over the other


@dataclass(frozen=True)
class _Limb:
    joints: tuple[str, str, str]  # hip, knee and ankle, or shoulder, elbow and wrist
    beyond: list[str]  # the foot's or the hand's bones
    lengths: tuple[float, float]


class _Shape:
    def __init__(self, bvh: Bvh) -> None:
        self._path = bvh.path
        sample = replace(bvh, values=bvh.values[:: max(len(bvh.values) // _SAMPLED_FRAMES, 1)])
        self.lines: dict[str, list[str]] = {}  # each bone's ancestors, from the root down to itself
        self._depth: dict[str, float] = {}  # the length of that line
        self._points = {name: sample.pose(name)[0] for name in bvh.bones}
        for name, bone in bvh.bones.items():
            if bone.parent is None:
                self.lines[name], self._depth[name] = [name], 0.0
            elif bone.parent in self.lines and not _NOT_BODY.search(name):
                self.lines[name] = [*self.lines[bone.parent], name]
                self._depth[name] = self._depth[bone.parent] + self.length(bone.parent, name)

    def refusal(self, reason: str) -> MotionError:
        return MotionError(
            f"{self._path} has an unknown skeleton, and {reason}: name its bones in a mapping file, and pass --skeleton"
        )

    def vector(self, start: str, end: str) -> Array:
        return self._points[end] - self._points[start]

    def length(self, start: str, end: str) -> float:
        return float(np.median(np.linalg.norm(self.vector(start, end), axis=1)))

    def straightness(self, before: str, joint: str, after: str) -> Array:
        """The cosine of a joint's bend, in each frame."""
        first, second = self.vector(before, joint), self.vector(joint, after)
        sizes = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
        return (first * second).sum(axis=1) / np.maximum(sizes, 1e-12)

    def fork(self, one: str, other: str) -> str:
        return [name for name, same in zip(self.lines[one], self.lines[other], strict=False) if name == same][-1]

    def way(self, one: str, other: str) -> float:
        """The distance along the bones."""
        return self._depth[one] + self._depth[other] - 2 * self._depth[self.fork(one, other)]


def find_limbs(bvh: Bvh) -> dict[str, tuple[str, str]]:
    """The bones, left then right, that start at each landmark of a `Skeleton`."""
    if sum(bone.parent is None for bone in bvh.bones.values()) != 1:
        raise MotionError(f"{bvh.path} holds several skeletons: export one, or name its bones and pass --skeleton")
    shape = _Shape(bvh)
    arms, legs = sorted((_twins(shape, tips) for tips in _paired_tips(shape)), key=_likeness_to_legs)
    toes = [_toe(shape, leg, bvh) for leg in legs]

    # Left is where the toes say it is: names may be in any language, and a left-handed file has them mirrored.
    across = shape.vector(legs[1].joints[0], legs[0].joints[0])
    up = sum(shape.vector(leg.joints[2], leg.joints[1]) for leg in legs)
    forward = sum(shape.vector(leg.joints[2], toe) for leg, toe in zip(legs, toes, strict=True))
    if (across * np.cross(up, forward)).sum() < 0:
        legs, toes, across = legs[::-1], toes[::-1], -across
    if (across * shape.vector(arms[1].joints[0], arms[0].joints[0])).sum() < 0:
        arms = arms[::-1]
    left, right = ((*leg.joints, toe, *arm.joints) for leg, toe, arm in zip(legs, toes, arms, strict=True))
    landmarks = "hip", "knee", "ankle", "toe", "shoulder", "elbow", "wrist"
    return dict(zip(landmarks, zip(left, right, strict=True), strict=True))


def _paired_tips(shape: _Shape) -> list[tuple[str, str]]:
    """The ends of the four longest branches. The head's is shorter than any limb's."""
    leaves = sorted(set(shape.lines) - {name for line in shape.lines.values() for name in line[:-1]})
    if len(leaves) < 4:
        raise shape.refusal("it lacks two legs and two arms")

    def reach(leaf: str) -> float:
        """From the bones that join the tips so far."""
        pairs = combinations(tips * 2, 2)
        return min(shape.way(leaf, one) + shape.way(leaf, other) - shape.way(one, other) for one, other in pairs)

    tips = [max(leaves, key=lambda leaf: shape.way(leaves[0], leaf))]
    while len(tips) < 4:
        tips.append(max((leaf for leaf in leaves if leaf not in tips), key=reach))
    a, b, c, d = tips
    splits = [(a, b), (c, d)], [(a, c), (b, d)], [(a, d), (b, c)]
    # Where all four branches start at one bone, the ways are equal, and twins are those of one length.
    return min(splits, key=lambda pairs: sum(_longer_branch(shape, *pair) + shape.way(*pair) for pair in pairs))


def _longer_branch(shape: _Shape, one: str, other: str) -> float:
    return max(shape.way(shape.fork(one, other), tip) for tip in (one, other))


def _twins(shape: _Shape, tips: tuple[str, str]) -> list[_Limb]:
    limbs = [_limb(shape, shape.fork(*tips), tip) for tip in tips]
    lengths = np.array([limb.lengths for limb in limbs])
    if (lengths.max(axis=0) > _MOST_UNLIKE * lengths.min(axis=0)).any():
        raise shape.refusal(f"its limbs at {limbs[0].joints[0]} and {limbs[1].joints[0]} are no pair")
    return limbs


def _limb(shape: _Shape, fork: str, tip: str) -> _Limb:
    """The two long bones of a branch, of about one length, that follow each other."""
    line, near = shape.lines[tip][len(shape.lines[fork]) :], _SAME_PLACE * shape.way(fork, tip)
    if len(line) > 1 and shape.length(*line[-2:]) <= near:
        line = line[:-1]  # an end site with no length
    # Of joints in one place, the last has all their rotations. One in the middle of the trunk starts no limb.
    chain = [name for name, after in pairwise(line) if min(shape.length(name, after), shape.length(fork, name)) > near]
    chain.append(line[-1])
    bends = {
        n for n in range(1, len(chain) - 1) if np.quantile(shape.straightness(*chain[n - 1 : n + 2]), 0.05) < _STRAIGHT
    }
    named_end = next((name for name in chain if _LIMB_END.search(name)), None)
    limbs = []
    for first, middle, last in combinations(range(len(chain)), 3):
        if bends.intersection(range(first + 1, last)) - {middle}:
            continue
        joints = chain[first], chain[middle], chain[last]
        lengths = shape.length(*joints[:2]), shape.length(*joints[1:])
        if max(lengths) < _MOST_UNEVEN * min(lengths):
            # Passing over a straight joint must gain much, or a stiff hand would count as forearm.
            trust = (1 + (middle in bends)) * (1 + (joints[2] == named_end)) * (1 if last - first == 2 else 0.6)
            limbs.append((trust * min(lengths) ** 2 / max(lengths), _Limb(joints, chain[last + 1 :], lengths)))
    if not limbs:
        raise shape.refusal(f"the branch that ends at {tip} is neither a leg nor an arm")
    return max(limbs, key=lambda scored: scored[0])[1]


def _likeness_to_legs(limbs: list[_Limb]) -> tuple[bool, float]:
    return any(map(_OF_A_LEG.search, limbs[0].joints)), sum(limbs[0].lengths)


def _toe(shape: _Shape, leg: _Limb, bvh: Bvh) -> str:
    _, knee, ankle = leg.joints
    if not leg.beyond or np.median(shape.straightness(knee, ankle, leg.beyond[-1])) > _FOOT_ANGLE:
        raise MotionError(
            f"{bvh.path}: no foot points forward from {ankle}, and retargeting needs one: export the skeleton with toes"
        )
    return next(name for name in leg.beyond if shape.length(ankle, name) > 0.5 * shape.length(ankle, leg.beyond[-1]))
