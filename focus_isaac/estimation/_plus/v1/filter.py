"""The filter of `focus-plus`: position, velocity and accelerometer bias along each axis, corrected once a frame."""

from typing import Annotated

from focus_isaac._compiling import compiled
from focus_isaac._records import Matrix, Pair, Record, Vector
from focus_isaac.conventions import Array
from focus_isaac.estimation._axis_kalman import correct, integrate, report_spread
from focus_isaac.estimation._loop import CompiledFilter, Estimate, filter_loop
from focus_isaac.estimation._plus.filter import VELOCITY_SCALE
from focus_isaac.estimation._plus.planted import Planted, planted_correction
from focus_isaac.estimation._plus.sole import SoleShape, heading_rotation, sole_numbers
from focus_isaac.estimation._plus.v1.cues import Reading
from focus_isaac.estimation._plus.v1.measurement import BASE_NOISE, DOUBT, measure, scaled, scaled_by_axis
from focus_isaac.estimation._rotations import rotate, unrotate
from focus_isaac.estimation._sensing.sample import Sample
from focus_isaac.estimation.algebra import X, Y, Z, add, norm, put, scale, sub, vec
from focus_isaac.estimation.model_file import Model
from focus_isaac.robot.profile import Sole

VELOCITY_WALK = 0.04  # m/s for each root second, before the cue
START_VELOCITY_VARIANCE = 10.0
REPORT_NOISE = 0.01  # m/s, before the cue: motion within a step, which no mean over it shows
START_BIAS_VARIANCE, BIAS_WALK = 0.05**2, 0.01  # m/s^2, and that for each root second
# For a model that gives none. Errors of velocity last longer than the filter assumes, so position has its own term.
DEFAULT_CALIBRATION = {
    "velocity_scale": VELOCITY_SCALE,
    "drift": 0.05,
}  # a factor on sigma; m for each root metre travelled

_FLOOR_TIME = 0.5  # s in which the flat floor takes out a height error
_FLOOR_NOISE = 0.01  # m
_POSITION, _VELOCITY, _BIAS = range(3)  # the bias is in the level frame, and so turns with the robot


class _State(Record):
    sole: SoleShape
    flat_floor: bool
    velocity_scale: float
    drift: float
    t: float
    x: Matrix  # [quantity, axis]
    p: Annotated[Array, float, 3, 3, 3]  # for each axis
    distance: float
    weights: Pair
    report_noise: Vector
    planted: Planted


class PlusFilter(CompiledFilter):
    def __init__(self, sole: Sole, model: Model | None, flat_floor: bool = True, of_base: bool = False) -> None:
        given = model.info.calibration if model else {}
        calibration = {name: given.get(name, default) for name, default in DEFAULT_CALIBRATION.items()}
        state = _State.new(sole=sole_numbers(sole).view(SoleShape.dtype), flat_floor=flat_floor, **calibration)
        super().__init__(_loop, state, of_base)


@compiled
def _start(state: _State, frame: Sample, clearance: float) -> None:
    x, p = state.x, state.p
    if frame.is_first:
        x[_POSITION, Z], p[:, _POSITION, _POSITION], p[:, _BIAS, _BIAS] = clearance, 1e-8, START_BIAS_VARIANCE
    x[_VELOCITY] = p[:, _VELOCITY] = p[:, :, _VELOCITY] = 0.0
    p[:, _VELOCITY, _VELOCITY] = START_VELOCITY_VARIANCE


@compiled
def _step_axis(x: Array, p: Array, acc: float, measured: float, dt: float, walk: float, noise: float) -> None:
    """`measured` is the mean velocity over the step: v - a dt / 2."""
    change = (acc - x[_BIAS]) * dt
    x[_POSITION] += (x[_VELOCITY] + change / 2) * dt
    x[_VELOCITY] += change
    integrate(p, _POSITION, _VELOCITY, dt)
    integrate(p, _VELOCITY, _BIAS, -dt)
    p[_VELOCITY, _VELOCITY] += walk**2 * dt
    p[_BIAS, _BIAS] += BIAS_WALK**2 * dt
    correct(x, p, vec(p[_VELOCITY]), p[_VELOCITY, _VELOCITY] + noise**2, measured - (x[_VELOCITY] - change / 2))


@compiled
def _on_frame(state: _State, frame: Sample, reading: Reading, samples: Array) -> None:
    features, cues, dt = reading.features, reading.cues, frame.dt
    if dt == 0:
        _start(state, frame, features.clearance)
    position, velocity, bias = state.x[_POSITION], state.x[_VELOCITY], state.x[_BIAS]
    level, before, doubt = heading_rotation(features.heading), vec(position), DOUBT if dt > 0 else 0.0
    expected = unrotate(level, add(velocity, scale(frame.world_acc, dt / 2)))
    weights, measured, noise = measure(features.motion, cues, state.sole, expected, doubt, state.flat_floor)
    measured = rotate(level, measured)
    noises, walk = scaled_by_axis(noise, cues.noise), scaled(VELOCITY_WALK, cues.process)
    put(bias, rotate(level, bias))  # both horizontal axes have the same covariance, so this leaves that unchanged
    for axis in range(3):
        _step_axis(state.x[:, axis], state.p[axis], frame.world_acc[axis], measured[axis], dt, walk, noises[axis])
    put(bias, unrotate(level, bias))

    correction = planted_correction(state.planted, frame, features.motion, sub(position, before))
    if state.flat_floor:
        support = max(weights) ** 2 * BASE_NOISE / noise
        to_floor = (features.clearance - position[Z]) * min(support * dt / _FLOOR_TIME, 1.0)
        correction = correction[X], correction[Y], to_floor
    put(position, add(position, correction))
    put(state.report_noise, scaled_by_axis(REPORT_NOISE, cues.report))
    state.distance += norm(velocity) * dt
    state.t, (state.weights[0], state.weights[1]) = frame.t, weights


@compiled
def _on_sample(state: _State, sample: Sample, estimate: Estimate) -> None:
    estimate.t, (estimate.weights[0], estimate.weights[1]) = state.t, state.weights
    put(estimate.position, state.x[_POSITION])
    put(estimate.velocity, state.x[_VELOCITY])
    for axis in range(3):
        p, k = state.p[axis], state.velocity_scale
        position, both = p[_POSITION, _POSITION] + state.drift**2 * state.distance, k * p[_POSITION, _VELOCITY]
        if axis == Z and state.flat_floor:
            position, both = _FLOOR_NOISE**2, 0.0
        report_spread(estimate, axis, position, both, k**2 * (p[_VELOCITY, _VELOCITY] + state.report_noise[axis] ** 2))


_loop = filter_loop(_on_frame, _on_sample)
