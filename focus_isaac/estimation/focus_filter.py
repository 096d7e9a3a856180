"""The paper's filter: 12 states (body position and velocity, two foot positions) and 14 observations.

Attitude is an input and every noise is diagonal, so the filter falls apart exactly into one 4-state filter for each
world axis, and each observation can be applied alone.
"""

import numpy as np

from focus_isaac.conventions import GRAVITY, Array
from focus_isaac.estimation import rows as r
from focus_isaac.estimation.algebra import compiled, mat, rotate, vec
from focus_isaac.estimation.front_end import HISTORY
from focus_isaac.estimation.output import (
    QUEUE_STATE_SIZE,
    admit,
    clear,
    count_until,
    fk_velocity,
    put_axis_covariance,
    release,
    report,
)

# The paper's constants (Eqs. 3 to 5). Observation noises are for one sample at 50 Hz.
R_VELOCITY, R_POSITION, R_HEIGHT, Q_FOOT = 0.01, 0.1, 0.1, 0.002
S_VELOCITY, S_POSITION, S_HEIGHT, S_FOOT = 100.0, 1000.0, 100.0, 100.0
SATURATION = 0.4
# The paper leaves these open. Q_VELOCITY is that of the MIT Cheetah filter, which it otherwise matches. With that
# filter's Q_POSITION of 0.001, a swinging foot's position drags the body along.
Q_POSITION, Q_VELOCITY = 1e-6, 0.0098
START_VELOCITY_VARIANCE, START_FOOT_VARIANCE = 10.0, 0.1

_P, _V, _FOOT = 0, 1, 2
_TIME, _WEIGHTS, _STARTED = QUEUE_STATE_SIZE, QUEUE_STATE_SIZE + 1, QUEUE_STATE_SIZE + 3


class FocusFilter:
    """Its cues are the two weights. A sample waits for the next frame, and takes weights interpolated to its time."""

    def __init__(self, foot_height: float, blend: bool = True, flat_floor: bool = True, of_base: bool = False) -> None:
        self._options = float(foot_height), blend, flat_floor, of_base
        self.mean, self.covariance = np.zeros((3, 4)), np.zeros((3, 4, 4))  # for each axis: p, v, left foot, right foot
        self._queue, self._state = np.zeros((HISTORY, r.JOINTS)), np.zeros(_STARTED + 1)
        self.reset()

    def reset(self) -> None:
        self.mean[:] = self.covariance[:] = 0.0
        clear(self._state)

    def advance(self, samples: Array, frames: Array, cues: Array, out: Array) -> None:
        _advance(samples, frames, cues, out, self.mean, self.covariance, self._queue, self._state, *self._options)


@compiled
def _start(sample: Array, x: Array, covariance: Array, foot_height: float, first: bool) -> None:
    """At the origin with the lower foot on the floor; after a gap, where the body last was."""
    left = rotate(mat(sample, r.ROTATION), vec(sample, r.LINKS + r.POSITION))
    right = rotate(mat(sample, r.ROTATION), vec(sample, r.LINKS + r.LINK_SIZE + r.POSITION))
    if first:
        x[2, _P] = foot_height - min(left[2], right[2])
    for axis in range(3):
        p, known = covariance[axis], covariance[axis, _P, _P] + 1e-8
        x[axis, _V], x[axis, _FOOT], x[axis, _FOOT + 1] = 0.0, x[axis, _P] + left[axis], x[axis, _P] + right[axis]
        p[:] = known
        p[_V, :] = 0.0
        p[:, _V] = 0.0
        p[_V, _V] = START_VELOCITY_VARIANCE
        p[_FOOT, _FOOT] = p[_FOOT + 1, _FOOT + 1] = known + START_FOOT_VARIANCE


@compiled
def _observe(x: Array, p: Array, plus: int, minus: int, measured: float, variance: float) -> None:
    """One observation of x[plus] - x[minus]; `minus` is -1 for none."""
    sign = 1.0 if minus >= 0 else 0.0
    column = (
        p[0, plus] - sign * p[0, minus],
        p[1, plus] - sign * p[1, minus],
        p[2, plus] - sign * p[2, minus],
        p[3, plus] - sign * p[3, minus],
    )
    spread = column[plus] - sign * column[minus] + variance
    innovation = measured - (x[plus] - sign * x[minus])
    for i in range(4):
        x[i] += column[i] * innovation / spread
        for j in range(4):
            p[i, j] -= column[i] * column[j] / spread


@compiled
def _step(
    sample: Array,
    weights: tuple[float, float],
    mean: Array,
    covariance: Array,
    foot_height: float,
    blend: bool,
    flat_floor: bool,
) -> None:
    dt, rotation = sample[r.STEP], mat(sample, r.ROTATION)
    rate_scale = r.FRAME_PERIOD / dt if dt > 0 else 1.0
    force = rotate(rotation, vec(sample, r.ACC))
    feet = rotate(rotation, vec(sample, r.LINKS)), rotate(rotation, vec(sample, r.LINKS + r.LINK_SIZE))
    velocities = fk_velocity(sample, 0), fk_velocity(sample, 1)
    for axis in range(3):
        x, p = mean[axis], covariance[axis]
        acceleration = force[axis] - (GRAVITY if axis == 2 else 0.0)
        x[_P] += x[_V] * dt + acceleration * dt * dt / 2
        x[_V] += acceleration * dt
        for i in range(4):
            p[_P, i] += dt * p[_V, i]
        for i in range(4):
            p[i, _P] += dt * p[i, _V]
        p[_P, _P] += Q_POSITION * dt
        p[_V, _V] += Q_VELOCITY * dt
        for foot in range(2):
            p[_FOOT + foot, _FOOT + foot] += Q_FOOT * dt * (1 + (1 - weights[foot]) * S_FOOT)

        predicted_velocity, predicted_feet = x[_V], (x[_FOOT], x[_FOOT + 1])
        for foot in range(2):
            doubt, trust = 1 - weights[foot], min(weights[foot] / SATURATION, 1.0)
            share = trust if blend else 1.0
            _observe(x, p, _FOOT + foot, _P, feet[foot][axis], rate_scale * R_POSITION * (1 + doubt * S_POSITION))
            velocity = (1 - share) * predicted_velocity + share * velocities[foot][axis]
            _observe(x, p, _V, -1, velocity, rate_scale * R_VELOCITY * (1 + doubt * S_VELOCITY))
            if axis == 2 and flat_floor:
                height = (1 - trust) * predicted_feet[foot] + trust * foot_height
                _observe(x, p, _FOOT + foot, -1, height, rate_scale * R_HEIGHT * (1 + doubt * S_HEIGHT))


@compiled
def _advance(
    samples: Array,
    frames: Array,
    cues: Array,
    outputs: Array,
    mean: Array,
    covariance: Array,
    queue: Array,
    state: Array,
    foot_height: float,
    blend: bool,
    flat_floor: bool,
    of_base: bool,
) -> None:
    frame = 0
    for index in range(len(samples)):
        sample, out = samples[index], outputs[index]
        if not admit(sample, queue, state, out):
            continue
        if sample[r.STEP] == 0:
            _start(sample, mean, covariance, foot_height, state[_STARTED] == 0)
            state[_STARTED] = 1.0
        if sample[r.HAS_FRAME]:
            time, period, left, right = frames[frame, r.TIME], frames[frame, r.STEP], cues[frame, 0], cues[frame, 1]
            count = count_until(queue, state, time)
            for waiting in range(count):
                state[_TIME] = queue[waiting, r.TIME]
                old = min(max((time - state[_TIME]) / period, 0.0), 1.0) if period > 0 else 0.0
                weights = left + old * (state[_WEIGHTS] - left), right + old * (state[_WEIGHTS + 1] - right)
                _step(queue[waiting], weights, mean, covariance, foot_height, blend, flat_floor)
            release(queue, state, count)
            state[_WEIGHTS], state[_WEIGHTS + 1] = left, right
            frame += 1
        for axis in range(3):
            p = covariance[axis]
            out[r.OUT_POSITION + axis], out[r.OUT_VELOCITY + axis] = mean[axis, _P], mean[axis, _V]
            put_axis_covariance(out, axis, p[_P, _P], p[_P, _V], p[_V, _V])
        out[r.OUT_WEIGHTS], out[r.OUT_WEIGHTS + 1] = state[_WEIGHTS], state[_WEIGHTS + 1]
        report(sample, queue, state, state[_TIME], of_base, out)
