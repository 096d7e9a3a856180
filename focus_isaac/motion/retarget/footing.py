"""Pins stance feet to the floor."""

import warnings

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from focus_isaac.conventions import RATE, Array
from focus_isaac.robot.profile import Sole

_STANCE_SPEED = 0.25  # m/s, to which a share of the body's speed is added
_STANCE_HEIGHT = 0.05  # m above the lowest that either foot has lately been
_PIVOT_TURN = 0.5  # rad; a stance foot that turns more than this is pivoting on purpose
_SWING_CLEARANCE = 0.04  # m


def find_stances(ankles: Array, toes: Array, body_speed: Array) -> Array:
    """(frames, 2): a foot stands while its ankle or its toe is slow, and low."""
    stance = np.zeros(ankles.shape[:2], dtype=bool)
    for track in (ankles, toes):
        speed = np.linalg.norm(np.gradient(track, axis=0), axis=-1) * RATE
        floor = ndimage.minimum_filter1d(track[..., 2].min(axis=1), int(2 * RATE))[:, None]
        stance |= (speed < _STANCE_SPEED + 0.25 * body_speed[:, None]) & (track[..., 2] < floor + _STANCE_HEIGHT)
    return ndimage.median_filter(stance, size=(5, 1), mode="nearest")


def pinned_foot(position: Array, rotation: Array, stance: Array, sole: Sole) -> tuple[Array, Array]:
    """One foot's path with no sliding in stance. The corrections fade across each swing."""
    frames = np.arange(len(position))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of gimbal lock
        yaw, pitch, roll = Rotation.from_matrix(rotation).as_euler("ZYX").T
    yaw = np.unwrap(yaw)
    if not stance.any():
        return position, rotation

    def faded(corrections: Array) -> Array:
        return np.column_stack([np.interp(frames, frames[stance], part[stance]) for part in corrections.T])

    stances = [span for (span,) in ndimage.find_objects(ndimage.label(stance)[0])]
    held_yaw = yaw.copy()
    for span in stances:
        if np.ptp(yaw[span]) < _PIVOT_TURN:
            held_yaw[span] = np.median(yaw[span])
    turn = faded(np.column_stack([held_yaw - yaw, -roll]))
    heading = Rotation.from_euler("z", (yaw + turn[:, 0])[:, None])
    oriented = heading * Rotation.from_euler("YX", np.column_stack([pitch, roll + turn[:, 1]]))
    # From the toe's place on the floor to the foot frame, rolling about whichever edge is down.
    edge = np.where(pitch > 0, sole.toe, sole.heel)[:, None] * [1.0, 0.0, 0.0]
    lever = heading.apply(edge - [sole.toe, 0.0, 0.0]) + oriented.apply([0.0, 0.0, sole.depth] - edge)
    toe = position - lever
    held_toe = toe.copy()
    for span in stances:
        held_toe[span] = [*np.median(toe[span, :2], axis=0), 0.0]
    result = position + faded(held_toe - toe)
    # Shorter legs swing lower than a human's, so make sure that the foot clears the floor.
    lowest = result[:, 2] + (oriented.as_matrix()[:, 2] @ sole.corners.T).min(axis=1)
    clearance = _SWING_CLEARANCE * np.minimum(ndimage.distance_transform_edt(~stance) / (0.1 * RATE), 1.0)
    result[:, 2] += np.maximum(clearance - lowest, 0.0)
    return result, oriented.as_matrix()
