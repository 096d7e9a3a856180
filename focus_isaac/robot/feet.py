"""Collision shapes for a foot. An estimator trained on one shape learns that shape, so there are several."""

from dataclasses import dataclass
from typing import Literal, get_args

from focus_isaac.robot.profile import Sole

FootShape = Literal["spheres", "box", "rails", "tapered", "rounded"]
FOOT_SHAPES: tuple[FootShape, ...] = get_args(FootShape)
_THINNEST = 0.01  # m; a sole that is a line or a point still needs a solid


@dataclass(frozen=True)
class Collider:
    kind: Literal["sphere", "capsule", "box"]  # a capsule lies along x
    centre: tuple[float, float, float]  # m, in the foot frame
    size: tuple[float, ...]  # sphere: radius; capsule: radius, length of the axis; box: edges


def foot_colliders(sole: Sole, shape: FootShape) -> list[Collider]:
    """Every shape has its lowest points on the sole's plane. A round foot is always a ball."""
    return list(dict.fromkeys(_colliders(sole, shape)))


def _colliders(sole: Sole, shape: FootShape) -> list[Collider]:
    length, middle, width = sole.toe - sole.heel, (sole.toe + sole.heel) / 2, sole.half_width

    def sphere(x: float, y: float, radius: float) -> Collider:
        return Collider("sphere", (x, y, radius - sole.depth), (radius,))

    def rail(y: float, share: float, radius: float) -> Collider:
        return Collider("capsule", (middle, y, radius - sole.depth), (radius, share * length))

    if sole.heel == sole.toe:
        return [sphere(middle, side * width, max(sole.depth, _THINNEST / 2)) for side in (-1, 1)]
    match shape:
        case "spheres":
            return [sphere(x, y, 0.005) for x, y, _ in sole.corners.tolist()]
        case "box":
            edges = (1.05 * length, max(2.2 * width, _THINNEST), 0.02)
            return [Collider("box", (middle, 0.0, 0.01 - sole.depth), edges)]
        case "rails":
            return [rail(side * width, 1.0, 0.012) for side in (-1, 1)]
        case "tapered":
            return [rail(0.0, 1.15, 0.008), *(rail(side * width, 0.65, 0.008) for side in (-1, 1))]
        case "rounded":
            return [sphere(middle + 0.9 * (x - middle), 0.8 * y, 0.025) for x, y, _ in sole.corners.tolist()]
