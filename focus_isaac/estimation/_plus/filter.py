"""The filter of `focus-plus`: position and mean velocity along each axis, corrected once a frame."""

import math

from focus_isaac._compiling import compiled
from focus_isaac._records import Pair, Record, Vector
from focus_isaac.conventions import Array
from focus_isaac.estimation._loop import CompiledFilter, Estimate, filter_loop
from focus_isaac.estimation._plus import floor
from focus_isaac.estimation._plus.cues import Reading
from focus_isaac.estimation._plus.heading import Heading, correct_heading
from focus_isaac.estimation._plus.measurement import alarm, measure, scaled_by_axis
from focus_isaac.estimation._plus.pilot import START_VARIANCE
from focus_isaac.estimation._plus.planted import DELAY, Planted, planted_correction
from focus_isaac.estimation._plus.sole import heading_rotation
from focus_isaac.estimation._plus.spread import Errors, add_errors, add_ground, report_errors
from focus_isaac.estimation._rotations import rotate, turn_about_z
from focus_isaac.estimation._sensing.health import Health
from focus_isaac.estimation._sensing.sample import Sample
from focus_isaac.estimation.algebra import ZERO, Vec, X, Y, Z, add, norm, put, scale
from focus_isaac.estimation.model_file import Model

REPORT_NOISE = 0.01  # m/s, before the cue: motion within a step, which no mean over it shows
VELOCITY_SCALE = 3.0  # a factor on sigma, for a model that gives none

_START_NOISE, _START_TIME, _HANGING_NOISE = 2.0, 0.2, 0.5  # m/s, s, m/s
_AT_REST = 0.1  # m/s
_LEVELLING_TIME = 10.0  # s, for which an estimated attitude may be as far off as a slope is steep


class _Axis(Record):
    velocity: float  # the mean over the latest step
    variance: float
    shared: float  # its covariance with position


class _State(Record):
    known_floor: int
    velocity_scale: float
    start_noise: float
    t: float
    age: float  # s since tracking started
    liveliness: float  # from 0 to 1: how far the legs have been from rest in that time
    axes: tuple[_Axis, _Axis, _Axis]  # in the attitude's own world, before the heading is corrected
    position: Vector
    velocity: Vector
    floor: float
    weights: Pair
    report_noise: Vector
    planted: Planted
    heading: Heading
    errors: Errors


class PlusFilter(CompiledFilter):
    """With no `flat_floor`, it finds out whether the floor is flat."""

    def __init__(self, model: Model | None, flat_floor: bool | None = None, of_base: bool = False) -> None:
        velocity_scale = (model.info.calibration if model else {}).get("velocity_scale", VELOCITY_SCALE)
        known = floor.UNKNOWN if flat_floor is None else floor.FLAT if flat_floor else floor.UNEVEN
        start_noise = _START_NOISE if model else 0.0  # the pilot has no memory to fill
        state = _State.new(known_floor=known, velocity_scale=velocity_scale, start_noise=start_noise)
        super().__init__(_loop, state, of_base)


@compiled
def _step_axis(axis: _Axis, change: float, measured: float, walk: float, noise: float, dt: float) -> float:
    """Returns how far the position moves."""
    predicted, variance = axis.velocity + change, axis.variance + walk**2
    shared, spread = axis.shared + variance * dt, variance + noise**2
    surprise, kept = (measured - predicted) / spread, noise**2 / spread
    axis.velocity, axis.variance, axis.shared = predicted + variance * surprise, variance * kept, shared * kept
    return predicted * dt + shared * surprise


@compiled
def _start(state: _State, frame: Sample, depth: float) -> None:
    state.age = state.liveliness = 0.0
    for axis in state.axes:
        axis.velocity, axis.variance, axis.shared = 0.0, START_VARIANCE, 0.0
    if frame.is_first:
        state.position[Z] = depth


@compiled
def _guarded(state: _State, noise: float, hanging: float) -> float:
    """Keeps a wrong velocity open to correction. A log may start in flight or on a rope, which takes frames to see."""
    capped = min(noise, _HANGING_NOISE) if hanging > 0.5 else noise
    return math.hypot(capped, state.start_noise * state.liveliness * math.exp(-state.age / _START_TIME))


@compiled
def _move(state: _State, reading: Reading, measured: Vec, noise: float) -> Vec:
    features, cues, (x, y, z) = reading.features, reading.cues, state.axes
    level, change, dt = heading_rotation(features.heading), features.change, features.dt
    walks, noises = scaled_by_axis(features.motion.walk, cues.process), scaled_by_axis(noise, cues.noise)
    state.liveliness = max(state.liveliness, min(norm(measured) / _AT_REST, 1.0) ** 2)
    measured, state.age, hanging = rotate(level, measured), state.age + dt, alarm(cues.hanging)
    across, up = _guarded(state, noises[X], hanging), _guarded(state, noises[Z], hanging)
    step = (
        _step_axis(x, change[X], measured[X], walks[X], across, dt),
        _step_axis(y, change[Y], measured[Y], walks[Y], across, dt),
        _step_axis(z, change[Z], measured[Z], walks[Z], up, dt),
    )
    put(state.velocity, add((x.velocity, y.velocity, z.velocity), scale(rotate(level, features.motion.acc), dt / 2)))
    return step


@compiled
def _on_frame(state: _State, frame: Sample, reading: Reading, samples: Array) -> None:
    features, motion, cues, dt = reading.features, reading.features.motion, reading.cues, reading.features.dt
    if frame.health & Health.UNSUPPORTED.value:
        cues.hanging = cues.unsupported = 1.0
    (left, right), measured, noise = measure(motion, cues)
    depth, unsupported = (
        (left * features.depth[0] + right * features.depth[1]) / (left + right),
        alarm(cues.unsupported),
    )
    step: Vec = ZERO
    if dt == 0:
        _start(state, frame, min(depth, max(features.depth[0], features.depth[1])))
    else:
        step = _move(state, reading, measured, noise)
    state.t, state.weights[0], state.weights[1] = frame.t, left * (1 - unsupported), right * (1 - unsupported)

    step = add(step, planted_correction(state.planted, frame, motion, step))
    correct_heading(state.heading, frame, motion, (state.weights[0], state.weights[1]), state.planted.frames)
    step = rotate(turn_about_z(state.heading.correction), step)
    put(state.position, add(state.position, step))
    cannot_tell = state.known_floor == floor.UNKNOWN and not frame.has_attitude and state.age < _LEVELLING_TIME
    grounded, uneven = floor.gates(motion.trends.rise, noise, cues, floor.FLAT if cannot_tell else state.known_floor)
    to_height, to_floor = floor.share_out(state.position[Z] - depth - state.floor, grounded, uneven, dt)
    state.position[Z], state.floor = state.position[Z] + to_height, state.floor + to_floor

    moving = dt if state.planted.frames <= DELAY else 0.0
    add_errors(state.errors, step, motion.trends.scatter, cues, state.heading.drift * moving, moving)
    add_ground(state.errors, step, unsupported, uneven, dt)
    put(state.report_noise, scaled_by_axis(REPORT_NOISE, cues.report))


@compiled
def _on_sample(state: _State, sample: Sample, estimate: Estimate) -> None:
    estimate.t, (estimate.weights[0], estimate.weights[1]) = state.t, state.weights
    estimate.turn = state.heading.correction
    put(estimate.position, state.position)
    put(estimate.velocity, rotate(turn_about_z(estimate.turn), state.velocity))
    report_errors(state.errors, estimate.covariance)
    for index, axis in enumerate(state.axes):
        sigma = state.velocity_scale * math.sqrt(axis.variance + state.report_noise[index] ** 2)
        estimate.covariance[3 + index, 3 + index] = sigma**2


_loop = filter_loop(_on_frame, _on_sample)
