"""What `focus-plus` sees: both feet's motion, in a level frame that faces where the root link does.

Nothing here is a joint angle, so mirroring is a change of signs, and a network for one robot can start another's.
"""

import math

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.estimation import rows as r
from focus_isaac.estimation.algebra import (
    Mat,
    add,
    compiled,
    compose,
    copy,
    log_rotation,
    mat,
    mix,
    put,
    rotate,
    scale,
    sub,
    transpose,
    unrotate,
    vec,
)
from focus_isaac.estimation.output import fk_velocity
from focus_isaac.robot.profile import Sole

UP, ACC, GYRO, FEET = 0, 3, 6, 9  # UP is in the root link's axes; ACC has gravity removed
# For each foot. STEP_* are means over the step, from positions, so their errors cancel when they are summed.
POSITION, STEP_VELOCITY, FK_VELOCITY, FORWARD, NORMAL, STEP_SPIN, SPIN = 0, 3, 6, 9, 12, 15, 18
JOLT = 21  # the foot's own change of world velocity over the step, from FK and the IMU
HEEL_HEIGHT, TOE_HEIGHT, FOOT_SIZE = 24, 25, 26  # above the lowest heel or toe
NETWORK_INPUTS = FEET + 2 * FOOT_SIZE
HEADING = NETWORK_INPUTS  # cosine and sine; then the height of the IMU above that lowest point
CLEARANCE, FEATURE_SIZE = HEADING + 2, HEADING + 3

_VECTOR, _SPIN = [1, -1, 1], [-1, 1, -1]
_FOOT_SIGNS = [*_VECTOR * 5, *_SPIN * 2, *_VECTOR, 1, 1]
MIRROR_SIGNS = np.array([*_VECTOR * 2, *_SPIN, *_FOOT_SIGNS * 2], dtype=np.float32)
MIRROR_ORDER = np.r_[:FEET, FEET + FOOT_SIZE : NETWORK_INPUTS, FEET : FEET + FOOT_SIZE]


def sole_numbers(sole: Sole) -> Array:
    return np.array([sole.heel, sole.toe, sole.half_width, sole.depth])


@compiled
def heading_rotation(cos: float, sin: float) -> Mat:
    """Level frame to world."""
    return (cos, -sin, 0.0), (sin, cos, 0.0), (0.0, 0.0, 1.0)


@compiled
def _foot_features(frame: Array, last: Array, foot: int, level: Mat, sole: Array, out: Array) -> None:
    link, rate = r.LINKS + foot * r.LINK_SIZE, 1 / frame[r.STEP] if frame[r.STEP] > 0 else 0.0
    now, before = compose(transpose(level), mat(frame, r.ROTATION)), compose(transpose(level), mat(last, r.ROTATION))
    position, velocity = rotate(now, vec(frame, link + r.POSITION)), unrotate(level, fk_velocity(frame, foot))
    axes, old_axes = compose(now, mat(frame, link + r.AXES)), compose(before, mat(last, link + r.AXES))
    spin = rotate(now, add(vec(frame, r.GYRO), vec(frame, link + r.SPIN)))
    travel = sub(rotate(before, vec(last, link + r.POSITION)), position)
    put(out, POSITION, position)
    put(out, STEP_VELOCITY, scale(travel, rate) if rate else velocity)
    put(out, FK_VELOCITY, velocity)
    put(out, FORWARD, mix(transpose(old_axes)[0], transpose(axes)[0], 0.5))
    put(out, NORMAL, mix(transpose(old_axes)[2], transpose(axes)[2], 0.5))
    put(out, STEP_SPIN, scale(log_rotation(compose(axes, transpose(old_axes))), rate) if rate else spin)
    put(out, SPIN, spin)
    body_change = scale(vec(frame, r.WORLD_ACC), frame[r.STEP])
    put(out, JOLT, unrotate(level, sub(body_change, sub(fk_velocity(frame, foot), fk_velocity(last, foot)))))
    lower_edge = position[2] - axes[2][2] * sole[3] - abs(axes[2][1]) * sole[2]
    out[HEEL_HEIGHT], out[TOE_HEIGHT] = lower_edge + axes[2][0] * sole[0], lower_edge + axes[2][0] * sole[1]


@compiled
def extract_features(frames: Array, last: Array, sole: Array, features: Array) -> None:
    """`last` carries the previous frame from call to call."""
    for index in range(len(frames)):
        frame, out = frames[index], features[index]
        if frame[r.STEP] == 0:
            copy(frame[: r.JOINTS], last)
        rotation = mat(frame, r.ROTATION)
        root = compose(rotation, mat(frame, r.ROOT + r.AXES))
        # The sideways axis gives the heading, since it stays level however far the robot bends over.
        yaw = math.atan2(-root[0][1], root[1][1])
        out[HEADING], out[HEADING + 1] = math.cos(yaw), math.sin(yaw)
        level = heading_rotation(out[HEADING], out[HEADING + 1])
        put(out, UP, root[2])
        put(out, ACC, unrotate(level, vec(frame, r.WORLD_ACC)))
        put(out, GYRO, unrotate(level, rotate(rotation, vec(frame, r.GYRO))))
        left, right = out[FEET:], out[FEET + FOOT_SIZE :]
        _foot_features(frame, last, 0, level, sole, left)
        _foot_features(frame, last, 1, level, sole, right)
        lowest = min(left[HEEL_HEIGHT], left[TOE_HEIGHT], right[HEEL_HEIGHT], right[TOE_HEIGHT])
        for at in (HEEL_HEIGHT, TOE_HEIGHT):
            left[at] -= lowest
            right[at] -= lowest
        out[CLEARANCE] = -lowest
        copy(frame[: r.JOINTS], last)
