"""Vectors in compiled code. Each function takes tuples or arrays, and gives tuples, so nothing is allocated."""

import math

from focus_isaac._compiling import compiled
from focus_isaac.conventions import Array

Vec = tuple[float, float, float] | Array

X, Y, Z = range(3)
ZERO = (0.0, 0.0, 0.0)


@compiled
def vec(v: Vec) -> Vec:
    """A copy."""
    return v[0], v[1], v[2]


@compiled
def put(target: Array, v: Vec) -> None:
    target[0], target[1], target[2] = v[0], v[1], v[2]


@compiled
def add(a: Vec, b: Vec) -> Vec:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@compiled
def sub(a: Vec, b: Vec) -> Vec:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@compiled
def scale(a: Vec, factor: float) -> Vec:
    return a[0] * factor, a[1] * factor, a[2] * factor


@compiled
def mix(a: Vec, b: Vec, share: float) -> Vec:
    return add(a, scale(sub(b, a), share))


@compiled
def dot(a: Vec, b: Vec) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compiled
def norm(a: Vec) -> float:
    return math.sqrt(dot(a, a))


@compiled
def cross(a: Vec, b: Vec) -> Vec:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
