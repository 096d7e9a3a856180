"""Finds the floor that a clip was made on."""

import numpy as np

from focus_isaac.conventions import Array

_STANDING_SPEED = 0.4  # m/s
_STANDING_TILT = 0.35  # the spread of a sole's corners in height, as a share of its diagonal
_FEWEST_STANDING = 0.05  # of the frames
_HIGHEST, _LOWEST = 0.03, -0.02  # m: retargeted feet that stand between these are on the floor


def floor_height(soles: Array, speeds: Array, root_height: Array) -> float:
    """The height at which the feet stand, or zero if that is near enough to zero, or if they never stand.

    `soles` is (frames, feet, corners, 3), and `speeds` is (frames, feet, corners).
    """
    frames, lower = np.arange(len(soles)), soles[..., 2].min(axis=2).argmin(axis=1)
    sole, speed = soles[frames, lower], speeds[frames, lower].min(axis=1)
    heights, diagonal = sole[..., 2].min(axis=1), np.linalg.norm(sole[0] - sole[0, 0], axis=1).max()
    flat = np.ptp(sole[..., 2], axis=1) <= _STANDING_TILT * diagonal
    standing = heights[flat & (speed < _STANDING_SPEED) & (heights < root_height)]
    if len(standing) < _FEWEST_STANDING * len(soles):
        return 0.0
    # A clip on steps or a box stands on the floor at some time, and is left alone.
    floats, sinks = np.quantile(standing, 0.02) > _HIGHEST, np.median(standing) < _LOWEST
    return float(np.quantile(standing, 0.1)) if floats or sinks else 0.0
