"""Attitude from the gyro and the accelerometer, for logs that have none. Its heading drifts.

The gyro is integrated, and the accelerometer is averaged in the resulting frame, where the robot's own accelerations
cancel and gravity remains. The tilt that makes this average vertical corrects the integration.
"""

import math

from focus_isaac.conventions import GRAVITY, Array
from focus_isaac.estimation.algebra import (
    IDENTITY,
    ZERO,
    Mat,
    Vec,
    compiled,
    compose,
    cross,
    exp_rotation,
    from_quat,
    mat,
    mix,
    norm,
    put,
    put_mat,
    rotate,
    scale,
    sub,
    to_quat,
    vec,
)

_ROTATION, _FIRST_MEAN, _SECOND_MEAN, _BIAS, _SMOOTH_GYRO, _LAST_GYRO = 0, 9, 12, 15, 18, 21
_AGE, _REST, _RESTED = 24, 25, 26
ATTITUDE_SIZE = 27

_AVERAGING_TIME = 1.5  # s, of each of two stages
_REST_RATE = 0.02  # rad/s; a smoothed gyro that stays below this for _REST_TIME shows its bias
_REST_TIME = 1.0
_BIAS_MEMORY = 20.0  # s of rest


@compiled
def _learn_bias(state: Array, acc: Vec, gyro: Vec, dt: float) -> None:
    smooth = mix(vec(state, _SMOOTH_GYRO), gyro, min(dt / 0.2, 1.0))
    put(state, _SMOOTH_GYRO, smooth)
    resting = norm(sub(smooth, vec(state, _BIAS))) < _REST_RATE and abs(norm(acc) - GRAVITY) < 1.0
    state[_REST] = state[_REST] + dt if resting else 0.0
    if state[_REST] > _REST_TIME:
        state[_RESTED] = min(state[_RESTED] + dt, _BIAS_MEMORY)
        put(state, _BIAS, mix(vec(state, _BIAS), gyro, dt / max(state[_RESTED], 0.5)))


@compiled
def update_attitude(state: Array, acc: Vec, gyro: Vec, dt: float) -> Mat:
    """IMU to world. `state` starts as zeros. A step of zero, after a gap, keeps the heading but not the tilt."""
    rotation = mat(state, _ROTATION) if state[_AGE] > 0 else IDENTITY
    _learn_bias(state, acc, gyro, dt)
    rate = sub(mix(vec(state, _LAST_GYRO), gyro, 0.5), vec(state, _BIAS))
    put(state, _LAST_GYRO, gyro)
    rotation = compose(rotation, exp_rotation(scale(rate, dt)))
    state[_AGE] = state[_AGE] + dt if dt > 0 else 1e-9
    share = min(dt / min(_AVERAGING_TIME, state[_AGE] / 2), 1.0) if dt > 0 else 1.0
    first = mix(vec(state, _FIRST_MEAN), rotate(rotation, acc), share)
    up = mix(vec(state, _SECOND_MEAN), first, share)
    axis = cross(up, (0.0, 0.0, 1.0))
    if norm(axis) > 1e-12:
        turn = scale(axis, math.atan2(norm(axis), up[2]) / norm(axis))
    else:
        turn = (math.pi, 0.0, 0.0) if up[2] < 0 else ZERO
    level = exp_rotation(turn)
    x, y, z, w = to_quat(compose(level, rotation))
    put(state, _FIRST_MEAN, rotate(level, first))
    put(state, _SECOND_MEAN, rotate(level, up))
    put_mat(state, _ROTATION, from_quat(x, y, z, w))
    return mat(state, _ROTATION)
