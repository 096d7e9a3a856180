"""Works out how a robot stands: its left and right foot, their frames and their sole."""

from dataclasses import dataclass

import numpy as np
import pinocchio as pin
from scipy.spatial.transform import Rotation

from focus_isaac.conventions import Array
from focus_isaac.robot._limbs import lowest_frame, named_left, shared_joints
from focus_isaac.robot._soles import TOUCHING, FootSolid, contact_patch, foot_solid, levelled, rolling_radius
from focus_isaac.robot.profile import Leg, Sole
from focus_isaac.robot.tree import Tree

_ANKLE_HEIGHT = 0.25  # of the leg's length, at most
_NEGLIGIBLE = 0.002  # m, of an offset
_SQUARE_TURNS = Rotation.create_group("O").as_matrix().round()


@dataclass(frozen=True)
class Foot:
    link: str
    joints: list[int]  # from the hip down
    solid: FootSolid
    leg_length: float


def leg_length(tree: Tree, joints: list[int]) -> float:
    """Along the leg, to the furthest frame that it carries."""
    places = [tree.place(joint) for joint in joints]
    last = max(np.linalg.norm(tree.pose(link).translation - places[-1]) for link in tree.links_on(joints[-1]))
    return float(np.linalg.norm(np.diff(places, axis=0), axis=1).sum() + last)


def foot_at(tree: Tree, joints: list[int], up: Array, link: str | None = None) -> Foot:
    """Without `link`, joints at the end whose parent also stands on the floor are toes, and are left out."""
    length = leg_length(tree, joints)
    solid = foot_solid(tree, tree.below(joints[-1]), up, length)
    while not link and len(joints) > 4 and len(solid.points):
        if foot_solid(tree, joints[-2:-1], up, length).floor(up) > solid.floor(up) + TOUCHING:
            break
        joints = joints[:-1]
        solid = foot_solid(tree, tree.below(joints[-1]), up, length)

    def preference(name: str) -> tuple[bool, bool, bool]:
        return not is_sole(name), tree.pose(name).rotation[:, 2] @ up < 0.99 and is_sole(name), name != solid.link

    return Foot(link or min(tree.links_on(joints[-1]), key=preference), joints, solid, length)


def is_sole(link: str) -> bool:
    return link.lower().removesuffix("_link").removesuffix("_frame").endswith("sole") or link.lower().startswith("sole")


def lowest_foot(tree: Tree, ends: list[int], other: int, up: Array) -> Foot:
    """Of the ends of one leg, the one that stands on the floor. `other` is an end of the other leg."""
    feet = [foot_at(tree, tree.path(end)[len(shared_joints(tree, [end, other])) :], up) for end in ends]
    return min(
        feet, key=lambda foot: (min(foot.solid.floor(up), lowest_frame(tree, foot.joints[-1], up)), -len(foot.joints))
    )


def forward_if_left(tree: Tree, left: Foot, right: Foot, up: Array) -> Array:
    """The way that the robot faces if these are its left and right foot; nothing if they are in one place."""
    across = tree.place(left.joints[-1]) - tree.place(right.joints[-1])
    forward = np.cross(across, up)
    if np.linalg.norm(forward) < _NEGLIGIBLE:
        return np.zeros(3)
    forward /= np.linalg.norm(forward)
    return forward.round() if np.abs(forward).max() > 0.98 else forward


def first_is_left(tree: Tree, first: Foot, second: Foot, up: Array) -> dict[str, int]:
    """Each sign's vote, 1, -1 or 0, the surest first. Any one of them misleads on some robot."""
    forward, toes = forward_if_left(tree, first, second, up), 0.0
    if forward.any() and len(first.solid.points) and ankles(tree, first, up):
        ahead = upright_frame(tree, first, forward, up).rotation[:, 0]
        reach = (first.solid.points - tree.place(ankles(tree, first, up)[0])) @ ahead
        toes = (reach.max() + reach.min()) / max(np.ptp(reach), _NEGLIGIBLE)
    names = ([foot.link, *(tree.model.names[joint] for joint in foot.joints)] for foot in (first, second))
    return {
        "names": named_left(*names),
        "toes": int(np.sign(toes)) if abs(toes) > 0.1 else 0,
        "root link": round(forward[0]),
    }


def ankles(tree: Tree, foot: Foot, up: Array) -> list[int]:
    """The joints near the floor that tilt the foot."""
    floor = min(foot.solid.floor(up), lowest_frame(tree, foot.joints[-1], up))
    low = [joint for joint in foot.joints[2:] if tree.place(joint) @ up - floor < _ANKLE_HEIGHT * foot.leg_length]
    return [joint for joint in low if np.linalg.norm(np.cross(tree.axis(joint), up)) > 0.9]


def upright_frame(tree: Tree, foot: Foot, forward: Array, up: Array) -> pin.SE3:
    """At the foot link's origin, with x forward and z normal to the sole; in the root link's frame."""
    link, axes = tree.pose(foot.link), np.stack([forward, np.cross(up, forward), up], axis=1)
    for joint in ankles(tree, foot, up) if len(foot.solid.points) else ():
        axes = levelled(foot.solid.points, axes[:, 2], tree.axis(joint)).as_matrix() @ axes
    # The link's own axes are better where they nearly fit: they follow a foot that is turned out.
    square = max(link.rotation @ _SQUARE_TURNS, key=lambda turned: np.trace(turned.T @ axes))
    fits = square[:, 2] @ axes[:, 2] > np.cos(0.02) and square[:, 0] @ axes[:, 0] > np.cos(0.35)
    return pin.SE3(square if fits else axes, link.translation)


def measure(foot: Foot, frame: pin.SE3, like: Sole | None = None) -> tuple[Sole, Array]:
    """The sole, and the shift of `frame` that centres it. With `like`, the shift puts it where that sole is."""
    points = (foot.solid.points - frame.translation) @ frame.rotation
    (along, across), floor = contact_patch(points)
    shift = np.array([0.0, across.mean(), 0.0])
    if like:
        shift[[0, 2]] = along.mean() - (like.heel + like.toe) / 2, floor + like.depth
    elif along[0] == along[1]:  # a round foot rolls about its centre
        shift[[0, 2]] = along[0], floor + rolling_radius(points)
    elif not 0 <= -floor < _ANKLE_HEIGHT * foot.leg_length:  # methods take the foot frame to be still in stance
        shift[[0, 2]] = along.mean() * (floor < 0), floor
    shift[np.abs(shift) < _NEGLIGIBLE] = 0.0
    ends = (along - shift[0]) * (along[0] < along[1])
    sizes = np.array([max(shift[2] - floor, 0.0), *ends, np.ptp(across) / 2]).round(4) + 0.0
    return Sole(**dict(zip(Sole.model_fields, sizes.tolist(), strict=True))), shift


def as_leg(tree: Tree, foot: Foot, frame: pin.SE3, shift: Array) -> Leg:
    offset = tree.pose(foot.link).actInv(frame * pin.SE3(np.eye(3), shift))
    position = offset.translation.round(4) + 0.0
    quat = Rotation.from_matrix(offset.rotation).as_quat(canonical=True).round(6) + 0.0
    names = [tree.model.names[joint] for joint in foot.joints]
    hip, end = tree.place(foot.joints[0]), frame.act(shift)
    # The knee is the joint that is furthest from both the hip and the foot.
    room = [min(np.linalg.norm(tree.place(joint) - point) for point in (hip, end)) for joint in foot.joints]
    return Leg(
        foot=foot.link,
        joints=tuple(names),
        knee=next((name for name in names if "knee" in name.lower()), names[int(np.argmax(room))]),
        position=position.tolist() if position.any() else None,
        quat=quat.tolist() if quat[:3].any() else None,
    )
