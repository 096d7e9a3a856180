"""Rotation matrices in compiled code, as tuples or arrays of rows."""

import math

from focus_isaac._compiling import compiled
from focus_isaac.conventions import Array
from focus_isaac.estimation.algebra import Vec, dot, norm, put, scale

Mat = tuple[Vec, Vec, Vec] | Array


@compiled
def put_mat(target: Array, m: Mat) -> None:
    for i in range(3):
        put(target[i], m[i])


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
def from_quat(quat: tuple[float, float, float, float] | Array) -> Mat:
    x, y, z, w = quat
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
    return from_quat((x, y, z, math.cos(angle / 2)))


@compiled
def turn_about_z(angle: float) -> Mat:
    cos, sin = math.cos(angle), math.sin(angle)
    return (cos, -sin, 0.0), (sin, cos, 0.0), (0.0, 0.0, 1.0)


@compiled
def log_rotation(m: Mat) -> Vec:
    x, y, z, w = to_quat(m)
    sine = norm((x, y, z))
    return scale((x, y, z), 2 * math.atan2(sine, w) / sine if sine > 1e-12 else 2.0)
