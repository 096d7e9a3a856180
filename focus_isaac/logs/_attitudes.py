"""The forms of an attitude other than a quaternion. Each gives xyzw, with NaN for a row that is no rotation."""

import numpy as np
from scipy.spatial.transform import Rotation

from focus_isaac.conventions import Array

_FASTEST_USUAL_TURN = 3.0  # rad/s


def from_rpy(angles: Array) -> Array:
    """R = Rz Ry Rx, in radians."""
    quat, known = np.full((len(angles), 4), np.nan), (np.abs(angles) < 1e12).all(axis=1)
    if known.any():
        quat[known] = Rotation.from_euler("xyz", angles[known]).as_quat()
    return quat


def from_gravity(down: Array, yaw: Array) -> Array:
    """`down` is the direction of gravity in the IMU's frame, of any length."""
    x, y, z = np.where(down.any(axis=1, keepdims=True), down, np.nan).T
    return from_rpy(np.column_stack([np.arctan2(-y, -z), np.arctan2(x, np.hypot(y, z)), yaw]))


def from_matrix(entries: Array) -> Array:
    """Row by row."""
    quat, matrices = np.full((len(entries), 4), np.nan), np.nan_to_num(entries, nan=9).clip(-9, 9).reshape(-1, 3, 3)
    known = (np.abs(matrices @ matrices.swapaxes(1, 2) - np.eye(3)) < 0.1).all(axis=(1, 2))
    known &= np.linalg.det(matrices) > 0
    if known.any():
        quat[known] = Rotation.from_matrix(matrices[known]).as_quat()
    return quat


def seem_degrees(angles: Array, step: float) -> bool:
    """Whether, as radians, a body would tilt by more than a turn, or keep spinning. Yaw is last; `step` is in s."""
    angles = angles[np.isfinite(angles).all(axis=1)]
    apart = max(round(0.1 / step), 1) if step > 1e-6 else 1  # over a shorter time, noise would count
    if len(angles) <= apart:
        return False
    turns = np.abs(angles[apart:] - angles[:-apart]).max(axis=1)
    tilted = np.quantile(np.abs(angles[:, :-1]).max(axis=1, initial=0), 0.95) > 2 * np.pi + 0.1
    # An angle that sits at half a turn wraps back and forth.
    turns = np.where(np.abs(turns - 2 * np.pi) < 0.5, 0.0, turns)
    return bool(tilted or np.quantile(turns, 0.75) > _FASTEST_USUAL_TURN * max(apart * step, 0.1))
