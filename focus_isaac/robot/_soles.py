"""Measures the patch of a foot that touches the floor."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial.transform import Rotation

from focus_isaac.conventions import Array
from focus_isaac.robot._shapes import Shape, hull_of, shapes_of
from focus_isaac.robot.model import parse_urdf
from focus_isaac.robot.tree import Tree

TOUCHING = 0.004  # m; what comes this close to the floor is sole
AGREEMENT = 0.01  # m; between two measurements of one sole
_STEEPEST = np.radians(50)  # of a sole, with its ankle at rest
_ROUND = 0.62  # a quarter of the depth gives half the width on a round surface, and all of it on a flat one
_MARKER = 0.021  # m; a smaller visual shape only marks a frame
_SOURCES = {"visual": "its visual shapes", "collision": "its colliders"}


@dataclass
class FootSolid:
    """What a joint carries, in the root link's frame. There are no points if nothing usable shows the sole."""

    points: Array = field(default_factory=lambda: np.empty((0, 3)))
    link: str = ""  # the one that reaches lowest
    source: str = ""
    remarks: list[str] = field(default_factory=list)

    def floor(self, up: Array) -> float:
        return float((self.points @ up).min(initial=np.inf))


def _solid(tree: Tree, shapes: list[Shape], up: Array, leg_length: float) -> FootSolid:
    placed = []
    for shape in shapes:
        pose = tree.pose(shape.link)
        if len(shape.points) and (size := np.ptp(shape.points, axis=0).max()) > 3 * leg_length:
            fault = (
                f"a {shape.role} shape of link '{shape.link}' is {size:.0f} m long, so it seems to be in millimetres"
            )
            shape = replace(
                shape, points=np.empty((0, 3)), fault=fault + ' (give it scale="0.001 0.001 0.001")' * shape.is_mesh
            )
        elif shape.is_mesh and len(shape.points) and size < leg_length / 300:
            fault = f"a {shape.role} mesh of link '{shape.link}' is {1000 * size:.2g} mm long, so its scale is wrong"
            shape = replace(shape, points=np.empty((0, 3)), fault=fault)
        placed.append(replace(shape, points=shape.points @ pose.rotation.T + pose.translation))
    faults = [shape for shape in placed if shape.fault]
    if sound := [shape for shape in placed if not shape.fault]:
        lowest = min(sound, key=lambda shape: (shape.points @ up).min())
        level = tree.pose(lowest.link).translation @ up + leg_length / 4
        # A shape that cannot be read may be the sole, unless it belongs to a link higher up, such as a shank.
        faults = [shape for shape in faults if tree.pose(shape.link).translation @ up < level]
        if not faults:
            source = f"its {lowest.role} mesh" if lowest.is_mesh else _SOURCES[lowest.role]
            return FootSolid(np.concatenate([shape.points for shape in sound]), lowest.link, source)
    return FootSolid(remarks=[shape.fault for shape in faults[:1]])


def foot_solid(tree: Tree, joints: list[int], up: Array, leg_length: float) -> FootSolid:
    """A visual mesh comes first, since it is the part as built, while colliders only stand in for it."""
    links = [link for link in parse_urdf(tree.urdf).findall("link") if tree.joint_of(link.attrib["name"]) in joints]
    layers = [[shape for link in links for shape in shapes_of(link, tree.urdf, role)] for role in _SOURCES]
    layers[0] = [
        shape for shape in layers[0] if shape.is_mesh or shape.fault or np.ptp(shape.points, axis=0).max() > _MARKER
    ]
    if not any(shape.is_mesh for shape in layers[0]):
        layers.reverse()
    first, second = (_solid(tree, shapes, up, leg_length) for shapes in layers)
    if not len(first.points):
        return replace(second, remarks=list(dict.fromkeys(first.remarks + second.remarks)))
    if len(second.points) and abs(gap := second.floor(up) - first.floor(up)) > AGREEMENT:
        side = "above" if gap > 0 else "below"
        first.remarks.append(f"by {second.source}, the sole would lie {100 * abs(gap):.1f} cm {side} that")
    return first


def _span(outline: Array, height: float) -> Array:
    """Where a convex outline of (along, up) points begins and ends, up to `height` above its lowest point."""
    along, above = outline[:, 0], outline[:, 1] - outline[:, 1].min() - height
    crosses = above * np.roll(above, 1) < 0
    before, below = np.roll(along, 1)[crosses], np.roll(above, 1)[crosses]
    cuts = before + (along[crosses] - before) * below / (below - above[crosses])
    inside = np.concatenate([along[above <= 0], cuts])
    return np.array([inside.min(), inside.max()])


def levelled(points: Array, up: Array, axis: Array) -> Rotation:
    """The turn about an ankle's axis that takes `up` to the normal of the foot's longest flat underside."""
    along = np.cross(axis, up)
    along /= np.linalg.norm(along)
    outline = hull_of(points @ np.stack([along, up], axis=1))
    edges = np.roll(outline, -1, axis=0) - outline
    slopes = np.arctan2(edges[:, 1], edges[:, 0])  # the outline runs anticlockwise, so its underside runs forwards

    def length(slope: float, height: float = TOUCHING) -> float:
        cos, sin = np.cos(slope), np.sin(slope)
        return float(np.ptp(_span(outline @ np.array([[cos, -sin], [sin, cos]]), height)))

    best = max(slopes[np.abs(slopes) < _STEEPEST], key=lambda slope: length(slope, TOUCHING / 4), default=0.0)
    return Rotation.from_rotvec(np.cross(along, up) * (best if length(0.0) < 0.7 * length(best) else 0.0))


def rolling_radius(points: Array) -> float:
    """Of an underside that is round along x, from its chord just above the floor."""
    chord = np.ptp(_span(hull_of(points[:, [0, 2]]), TOUCHING))
    return float((chord**2 / 4 + TOUCHING**2) / (2 * TOUCHING))


def contact_patch(points: Array) -> tuple[Array, float]:
    """From points with z up: the patch's (least, greatest) x and y, and its z. Where it is round, it has no extent."""
    spans = []
    for axis in (0, 1):
        outline = hull_of(points[:, [axis, 2]])
        span, core = _span(outline, TOUCHING), _span(outline, TOUCHING / 4)
        # A gentle rocker is as good as flat: the foot rests along it.
        is_round = np.ptp(core) < _ROUND * np.ptp(span) and np.ptp(span) < 15 * TOUCHING
        spans.append(np.full(2, core.mean()) if is_round else span)
    return np.array(spans), float(points[:, 2].min())
