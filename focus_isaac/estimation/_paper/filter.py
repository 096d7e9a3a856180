"""The paper's filter: 12 states (body position and velocity, two foot positions) and 14 observations.

Attitude is an input and every noise is diagonal, so the filter falls apart exactly into one 4-state filter for each
world axis, and each observation can be applied alone.
"""

from typing import Annotated

from focus_isaac._compiling import compiled
from focus_isaac._records import Pair, Record
from focus_isaac.conventions import GRAVITY, Array
from focus_isaac.estimation._axis_kalman import correct, integrate, report_spread
from focus_isaac.estimation._loop import CompiledFilter, Estimate, filter_loop
from focus_isaac.estimation._paper.weights import cut
from focus_isaac.estimation._rotations import rotate
from focus_isaac.estimation._sensing.frames import FRAME_PERIOD
from focus_isaac.estimation._sensing.sample import Sample, fk_velocity, height_over_ankle
from focus_isaac.estimation.algebra import Z, sub

# The paper's constants (Eqs. 3 to 5). Observation noises are for one sample at 50 Hz.
R_VELOCITY, R_POSITION, R_HEIGHT, Q_FOOT = 0.01, 0.1, 0.1, 0.002
S_VELOCITY, S_POSITION, S_HEIGHT, S_FOOT = 100.0, 1000.0, 100.0, 100.0
SATURATION = 0.4
# The paper leaves these open. Q_VELOCITY is that of the MIT Cheetah filter, which it otherwise matches. With that
# filter's Q_POSITION of 0.001, a swinging foot's position drags the body along.
Q_POSITION, Q_VELOCITY = 1e-6, 0.0098
START_VELOCITY_VARIANCE, START_FOOT_VARIANCE = 10.0, 0.1

_BODY, _VELOCITY, _LEFT, _RIGHT = range(4)  # Eq. 1, along one axis
_FEET, _WORLD = (_LEFT, _RIGHT), -1


class _State(Record):
    foot_height: float
    blend: bool
    flat_floor: bool
    t: float
    weights: Pair  # of the latest frame
    x: Annotated[Array, float, 3, 4]  # for each axis
    p: Annotated[Array, float, 3, 4, 4]


class FocusFilter(CompiledFilter):
    """Its cues are the two weights. A sample waits for the next frame, and takes weights interpolated to its time."""

    def __init__(self, foot_height: float, blend: bool = True, flat_floor: bool = True, of_base: bool = False) -> None:
        super().__init__(_loop, _State.new(foot_height=foot_height, blend=blend, flat_floor=flat_floor), of_base)


class HardFocusFilter(FocusFilter):
    def advance(self, samples: Array, frames: Array, cues: Array, out: Array) -> None:
        super().advance(samples, frames, cut(cues), out)


@compiled
def _start(state: _State, sample: Sample) -> None:
    """At the origin with the lower foot on the floor; after a gap, where the body last was."""
    if sample.is_first:
        state.x[Z, _BODY] = state.foot_height + height_over_ankle(sample)
    for axis in range(3):
        x, p = state.x[axis], state.p[axis]
        p[:] = p[_BODY, _BODY] + 1e-8
        p[_VELOCITY] = p[:, _VELOCITY] = x[_VELOCITY] = 0.0
        p[_VELOCITY, _VELOCITY] = START_VELOCITY_VARIANCE
        for side, foot in enumerate(_FEET):
            x[foot] = x[_BODY] + rotate(sample.rotation, sample.feet[side].position)[axis]
            p[foot, foot] += START_FOOT_VARIANCE


@compiled
def _observe(x: Array, p: Array, what: int, origin: int, measured: float, variance: float) -> None:
    """Of x[what] - x[origin]."""
    k, a, b = 0.0 if origin == _WORLD else 1.0, p[:, what], p[:, origin]
    shared = a[0] - k * b[0], a[1] - k * b[1], a[2] - k * b[2], a[3] - k * b[3]
    correct(x, p, shared, shared[what] - k * shared[origin] + variance, measured - (x[what] - k * x[origin]))


@compiled
def _step(state: _State, sample: Sample, weights: tuple[float, float]) -> None:
    dt, (left, right) = sample.dt, sample.feet
    rate_scale = FRAME_PERIOD / dt if dt > 0 else 1.0
    acc = sub(rotate(sample.rotation, sample.acc), (0.0, 0.0, GRAVITY))
    fk_positions = rotate(sample.rotation, left.position), rotate(sample.rotation, right.position)
    fk_velocities = fk_velocity(sample, left), fk_velocity(sample, right)
    for axis in range(3):
        x, p = state.x[axis], state.p[axis]
        x[_BODY] += x[_VELOCITY] * dt + acc[axis] * dt * dt / 2
        x[_VELOCITY] += acc[axis] * dt
        integrate(p, _BODY, _VELOCITY, dt)
        p[_BODY, _BODY] += Q_POSITION * dt
        p[_VELOCITY, _VELOCITY] += Q_VELOCITY * dt
        for side, foot in enumerate(_FEET):
            p[foot, foot] += Q_FOOT * dt * (1 + (1 - weights[side]) * S_FOOT)

        predicted_velocity, predicted_feet = x[_VELOCITY], (x[_LEFT], x[_RIGHT])
        for side, foot in enumerate(_FEET):
            doubt, trust = 1 - weights[side], min(weights[side] / SATURATION, 1.0)
            _observe(x, p, foot, _BODY, fk_positions[side][axis], rate_scale * R_POSITION * (1 + doubt * S_POSITION))
            share = trust if state.blend else 1.0
            velocity = (1 - share) * predicted_velocity + share * fk_velocities[side][axis]
            _observe(x, p, _VELOCITY, _WORLD, velocity, rate_scale * R_VELOCITY * (1 + doubt * S_VELOCITY))
            if axis == Z and state.flat_floor:
                height = (1 - trust) * predicted_feet[side] + trust * state.foot_height
                _observe(x, p, foot, _WORLD, height, rate_scale * R_HEIGHT * (1 + doubt * S_HEIGHT))


@compiled
def _on_frame(state: _State, frame: Sample, weights: Array, samples: Array) -> None:
    (left, right), (last_left, last_right) = weights, state.weights
    for sample in samples:
        if sample.dt == 0:
            _start(state, sample)
        earliness = min(max((frame.t - sample.t) / frame.dt, 0.0), 1.0) if frame.dt > 0 else 0.0
        _step(state, sample, (left + earliness * (last_left - left), right + earliness * (last_right - right)))
        state.t = sample.t
    state.weights[0], state.weights[1] = left, right


@compiled
def _on_sample(state: _State, sample: Sample, estimate: Estimate) -> None:
    estimate.t, (estimate.weights[0], estimate.weights[1]) = state.t, state.weights
    for axis in range(3):
        x, p = state.x[axis], state.p[axis]
        estimate.position[axis], estimate.velocity[axis] = x[_BODY], x[_VELOCITY]
        report_spread(estimate, axis, p[_BODY, _BODY], p[_BODY, _VELOCITY], p[_VELOCITY, _VELOCITY])


_loop = filter_loop(_on_frame, _on_sample)
