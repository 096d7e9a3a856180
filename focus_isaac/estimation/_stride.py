"""Applies a method's calibration to its estimates: the scales of its strides, its heading's drift and its spread."""

import math

from focus_isaac._compiling import compiled
from focus_isaac._records import Record, Vector
from focus_isaac.conventions import Array
from focus_isaac.estimation._loop import Estimate
from focus_isaac.estimation._rotations import compose, exp_rotation, put_mat, rotate, to_quat, transpose, turn_about_z
from focus_isaac.estimation._sensing.health import SKIPPED
from focus_isaac.estimation._sensing.sample import Sample
from focus_isaac.estimation.algebra import ZERO, Vec, X, Y, Z, add, dot, norm, put, scale, sub
from focus_isaac.robot.calibration import Calibration

_STEPPING_SPEED, _STEPPING_TIME = 0.1, 0.5  # m/s between the feet, well over a real robot's at rest; and s


class Way(Record):
    """Of one sample, or summed. Each part is a vector in the world."""

    forward: Vector  # with the rise
    sideways: Vector
    stepping: float  # s in which the robot stepped


class Stride(Record):
    is_needed: bool
    of_base: bool
    forward: float
    sideways: float
    heading_drift: float
    sigma_scale: float
    lead: float  # s by which the IMU was held back, so that the estimate must be carried on
    started: bool
    pace: float  # m/s between the feet, smoothed
    angle: float  # rad, added to the heading
    left: Vector  # level, in the method's world, like the next two
    spin: Vector
    raw: Vector  # its last position
    position: Vector
    way: Way  # of the last sample


def stride_of(calibration: Calibration, method: str, of_base: bool) -> Array:
    own, lead = calibration.of_method(method), max(calibration.joint_lag, 0.0)
    scales = {"forward": own.forward_scale, "sideways": own.sideways_scale, "sigma_scale": own.sigma_scale}
    is_needed = lead > 0 or method in calibration.methods
    return Stride.new(is_needed=is_needed, of_base=of_base, heading_drift=own.heading_drift, lead=lead, **scales)


@compiled
def stretched(forward: Vec, sideways: Vec, forward_scale: float, sideways_scale: float) -> Vec:
    level = add(scale(forward, forward_scale), scale(sideways, sideways_scale))
    return level[X], level[Y], forward[Z]


@compiled
def stretch_and_turn(estimate: Estimate, left: Vec, forward_scale: float, sideways_scale: float, angle: float) -> None:
    """All but its position."""
    turn, quat, covariance = turn_about_z(angle), estimate.quat, estimate.covariance
    across = scale(left, dot(left, estimate.velocity))
    velocity = stretched(sub(estimate.velocity, across), across, forward_scale, sideways_scale)
    put(estimate.velocity, rotate(turn, velocity))
    put_mat(estimate.rotation, compose(turn, estimate.rotation))
    quat[0], quat[1], quat[2], quat[3] = to_quat(estimate.rotation)
    for row in (0, 3):
        for column in (0, 3):
            block = covariance[row : row + 3, column : column + 3]
            put_mat(block, compose(compose(turn, block), transpose(turn)))


@compiled
def _watch_body(state: Stride, sample: Sample, estimate: Estimate) -> None:
    imu = compose(estimate.rotation, transpose(sample.root.axes) if state.of_base else exp_rotation(ZERO))
    x, y, _ = transpose(compose(imu, sample.root.axes))[Y]
    put(state.left, scale((x, y, 0.0), 1 / (math.hypot(x, y) + 1e-9)))
    put(state.spin, rotate(imu, sample.gyro))
    speed = norm(sub(sample.feet[0].velocity, sample.feet[1].velocity))
    state.pace += (min(speed, 4 * _STEPPING_SPEED) - state.pace) * sample.dt / _STEPPING_TIME
    state.way.stepping = sample.dt * min(max(state.pace / _STEPPING_SPEED - 1, 0.0), 1.0)
    if not state.started:
        state.started = True
        put(state.raw, estimate.position)
        put(state.position, estimate.position)


@compiled
def follow_stride(state: Stride, sample: Sample, estimate: Estimate) -> None:
    """Changes the estimate in place, and fills `state.way`."""
    way = state.way
    way.stepping = 0.0
    if not sample.health & SKIPPED:
        _watch_body(state, sample, estimate)
    state.angle -= state.heading_drift * way.stepping
    step, turn = sub(estimate.position, state.raw), turn_about_z(state.angle)
    across = scale(state.left, dot(state.left, step))
    put(state.raw, estimate.position)
    put(way.forward, rotate(turn, stretched(sub(step, across), ZERO, state.forward, 0.0)))
    put(way.sideways, rotate(turn, scale(across, state.sideways)))
    put(state.position, add(state.position, add(way.forward, way.sideways)))
    if state.is_needed:
        put_mat(estimate.rotation, compose(exp_rotation(scale(state.spin, state.lead)), estimate.rotation))
        stretch_and_turn(estimate, state.left, state.forward, state.sideways, state.angle)
        put(estimate.position, add(state.position, scale(estimate.velocity, state.lead)))
        for axis in (X, Y):
            estimate.covariance[axis] *= state.sigma_scale
            estimate.covariance[:, axis] *= state.sigma_scale
