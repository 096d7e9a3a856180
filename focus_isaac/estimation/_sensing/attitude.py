"""Attitude from the gyro and the accelerometer, for logs that have none. Its heading drifts.

The gyro is integrated, and the accelerometer is averaged in the resulting frame, where the robot's own accelerations
cancel and gravity remains. The tilt that makes this average vertical corrects the integration.
"""

import math

from focus_isaac._compiling import compiled
from focus_isaac._records import Matrix, Record, Vector
from focus_isaac.conventions import GRAVITY
from focus_isaac.estimation._rotations import Mat, compose, exp_rotation, from_quat, put_mat, rotate, to_quat
from focus_isaac.estimation.algebra import ZERO, Vec, Z, cross, mix, norm, put, scale, sub

_AVERAGING_TIME = 1.5  # s, of each of two stages
_REST_RATE = 0.02  # rad/s; a smoothed gyro that stays below this for _REST_TIME shows its bias
_REST_TIME = 1.0
_BIAS_MEMORY = 20.0  # s of rest


class Attitude(Record):
    rotation: Matrix  # IMU to world
    mean_acc: Vector  # in the world, averaged once
    up: Vector  # and twice
    gyro_bias: Vector
    smooth_gyro: Vector
    last_gyro: Vector
    age: float  # s, like the next two
    at_rest: float
    rest_seen: float


@compiled
def _learn_bias(state: Attitude, acc: Vec, gyro: Vec, dt: float) -> None:
    put(state.smooth_gyro, mix(state.smooth_gyro, gyro, min(dt / 0.2, 1.0)))
    resting = norm(sub(state.smooth_gyro, state.gyro_bias)) < _REST_RATE and abs(norm(acc) - GRAVITY) < 1.0
    state.at_rest = state.at_rest + dt if resting else 0.0
    if state.at_rest > _REST_TIME:
        state.rest_seen = min(state.rest_seen + dt, _BIAS_MEMORY)
        put(state.gyro_bias, mix(state.gyro_bias, gyro, dt / max(state.rest_seen, 0.5)))


@compiled
def _turn_upright(up: Vec) -> Mat:
    axis = cross(up, (0.0, 0.0, 1.0))
    if norm(axis) > 1e-12:
        return exp_rotation(scale(axis, math.atan2(norm(axis), up[Z]) / norm(axis)))
    return exp_rotation((math.pi, 0.0, 0.0) if up[Z] < 0 else ZERO)


@compiled
def carry_on_from(state: Attitude, rotation: Mat, gyro_bias: Vec, gyro: Vec) -> None:
    put_mat(state.rotation, rotation)
    put(state.mean_acc, (0.0, 0.0, GRAVITY))
    put(state.up, state.mean_acc)
    put(state.gyro_bias, gyro_bias)
    put(state.last_gyro, gyro)
    state.age = 2 * _AVERAGING_TIME


@compiled
def update_attitude(state: Attitude, acc: Vec, gyro: Vec, dt: float) -> None:
    """A step of zero, after a gap, keeps the heading but not the tilt."""
    if state.age == 0:
        put_mat(state.rotation, exp_rotation(ZERO))
    _learn_bias(state, acc, gyro, dt)
    rate = sub(mix(state.last_gyro, gyro, 0.5), state.gyro_bias)
    put(state.last_gyro, gyro)
    rotation = compose(state.rotation, exp_rotation(scale(rate, dt)))
    state.age = state.age + dt if dt > 0 else 1e-9
    share = min(dt / min(_AVERAGING_TIME, state.age / 2), 1.0) if dt > 0 else 1.0
    mean_acc = mix(state.mean_acc, rotate(rotation, acc), share)
    up = mix(state.up, mean_acc, share)
    upright = _turn_upright(up)
    put(state.mean_acc, rotate(upright, mean_acc))
    put(state.up, rotate(upright, up))
    put_mat(state.rotation, from_quat(to_quat(compose(upright, rotation))))  # which keeps it orthogonal
