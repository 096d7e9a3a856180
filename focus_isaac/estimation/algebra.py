"""3-D algebra for compiled code. Vectors and matrices are tuples, so nothing is allocated."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numba

from focus_isaac.conventions import Array

Function = TypeVar("Function", bound=Callable[..., Any])
Vec = tuple[float, float, float]
Mat = tuple[Vec, Vec, Vec]  # rows

ZERO = (0.0, 0.0, 0.0)
IDENTITY = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


def compiled(function: Function) -> Function:
    """Compiled at first use, and cached on disk for later processes."""
    return numba.njit(cache=True, error_model="numpy")(function)


@compiled
def vec(row: Array, at: int) -> Vec:
    return row[at], row[at + 1], row[at + 2]


@compiled
def mat(row: Array, at: int) -> Mat:
    return vec(row, at), vec(row, at + 3), vec(row, at + 6)


@compiled
def put(row: Array, at: int, v: Vec) -> None:
    row[at], row[at + 1], row[at + 2] = v


@compiled
def put_mat(row: Array, at: int, m: Mat) -> None:
    for i in range(3):
        put(row, at + 3 * i, m[i])


@compiled
def copy(source: Array, target: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]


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


@compiled
def transpose(m: Mat) -> Mat:
    return (m[0][0], m[1][0], m[2][0]), (m[0][1], m[1][1], m[2][1]), (m[0][2], m[1][2], m[2][2])


@compiled
def rotate(m: Mat, v: Vec) -> Vec:
    return dot(m[0], v), dot(m[1], v), dot(m[2], v)


@compiled
def unrotate(m: Mat, v: Vec) -> Vec:
    return rotate(transpose(m), v)


@compiled
def compose(a: Mat, b: Mat) -> Mat:
    return unrotate(b, a[0]), unrotate(b, a[1]), unrotate(b, a[2])


@compiled
def from_quat(x: float, y: float, z: float, w: float) -> Mat:
    s = 2.0 / (x * x + y * y + z * z + w * w)
    return (
        (1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w)),
        (s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w)),
        (s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y)),
    )


@compiled
def to_quat(m: Mat) -> tuple[float, float, float, float]:
    """xyzw with w >= 0, from whichever component is largest."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = m
    if xx + yy + zz > 0:
        x, y, z, w = zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz
    elif xx >= yy and xx >= zz:
        x, y, z, w = 1 + xx - yy - zz, xy + yx, xz + zx, zy - yz
    elif yy >= zz:
        x, y, z, w = xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx
    else:
        x, y, z, w = xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy
    size = math.copysign(math.sqrt(x * x + y * y + z * z + w * w), w)
    return x / size, y / size, z / size, w / size


@compiled
def exp_rotation(v: Vec) -> Mat:
    angle = norm(v)
    x, y, z = scale(v, math.sin(angle / 2) / angle if angle > 1e-12 else 0.5)
    return from_quat(x, y, z, math.cos(angle / 2))


@compiled
def log_rotation(m: Mat) -> Vec:
    x, y, z, w = to_quat(m)
    sine = norm((x, y, z))
    return scale((x, y, z), 2 * math.atan2(sine, w) / sine if sine > 1e-12 else 2.0)
