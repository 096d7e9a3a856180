"""The sole's shape, and the level frame that a foot's motion is described in."""

import math

from focus_isaac._compiling import compiled
from focus_isaac._records import Record, floats
from focus_isaac.conventions import Array
from focus_isaac.estimation._rotations import Mat
from focus_isaac.estimation.algebra import X, Y
from focus_isaac.robot.profile import Sole


class SoleShape(Record):
    heel: float
    toe: float
    half_width: float
    depth: float


def sole_numbers(sole: Sole) -> Array:
    """A `SoleShape` as a row of floats."""
    return floats(SoleShape.new(**sole.model_dump()))[0]


@compiled
def find_heading(root: Mat, heading: Array) -> None:
    """Its cosine and sine, from the sideways axis, which stays level however far the robot bends over."""
    yaw = math.atan2(-root[X][Y], root[Y][Y])
    heading[0], heading[1] = math.cos(yaw), math.sin(yaw)


@compiled
def heading_rotation(heading: Array) -> Mat:
    """Level frame to world."""
    cos, sin = heading
    return (cos, -sin, 0.0), (sin, cos, 0.0), (0.0, 0.0, 1.0)
