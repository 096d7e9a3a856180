"""The filter of `focus-plus`: position, velocity and accelerometer bias along each axis, corrected once a frame."""

import math

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.estimation import plus_features as f
from focus_isaac.estimation import plus_measurement as m
from focus_isaac.estimation import rows as r
from focus_isaac.estimation.algebra import add, compiled, norm, put, rotate, scale, sub, unrotate, vec
from focus_isaac.estimation.front_end import HISTORY
from focus_isaac.estimation.model_file import Model
from focus_isaac.estimation.output import (
    QUEUE_STATE_SIZE,
    admit,
    clear,
    count_until,
    put_axis_covariance,
    release,
    report,
)
from focus_isaac.estimation.planted import PLANTED_SIZE, planted_correction
from focus_isaac.robot.profile import Sole

VELOCITY_WALK = 0.04  # m/s for each root second, before the cue
START_VELOCITY_VARIANCE = 10.0
REPORT_NOISE = 0.01  # m/s, before the cue: motion within a step, which no mean over it shows
START_BIAS_VARIANCE, BIAS_WALK = 0.05**2, 0.01  # m/s^2, and that for each root second
# For a model that gives none. Errors of velocity last longer than the filter assumes, so position has its own term.
DEFAULT_CALIBRATION = {"velocity_scale": 3.0, "drift": 0.05}  # a factor on sigma; m for each root metre travelled

_FLOOR_TIME = 0.5  # s in which the flat floor takes out a height error
_P, _V, _B = 0, 1, 2
_TIME, _STARTED, _DISTANCE, _WEIGHTS, _EXTRA = (QUEUE_STATE_SIZE + offset for offset in (0, 1, 2, 3, 5))
_PLANTED = _EXTRA + 2


class PlusCues:
    """Maps frames to their features followed by their cues. With no model, the cues are zero."""

    def __init__(self, sole: Sole, model: Model | None) -> None:
        self._sole, self._last = f.sole_numbers(sole), np.zeros(r.JOINTS)
        self._session = model.session if model else None
        self._memory = np.zeros(self._session.get_inputs()[1].shape if self._session else 0, np.float32)
        self._single = np.zeros((1, f.FEATURE_SIZE + m.CUES))

    def __call__(self, frames: Array) -> Array:
        out = self._single if len(frames) == 1 else np.zeros((len(frames), f.FEATURE_SIZE + m.CUES))
        f.extract_features(frames, self._last, self._sole, out)
        if self._session:
            restarts = () if len(frames) == 1 else np.flatnonzero(frames[1:, r.STEP] == 0) + 1
            for first, end in zip((0, *restarts), (*restarts, len(frames)), strict=True):
                if frames[first, r.STEP] == 0:
                    self._memory[:] = 0.0
                feed = {"features": out[first:end, : f.NETWORK_INPUTS].astype(np.float32), "memory": self._memory}
                out[first:end, f.FEATURE_SIZE :], self._memory = self._session.run(None, feed)
        return out


class PlusFilter:
    def __init__(self, sole: Sole, model: Model | None, flat_floor: bool = True, of_base: bool = False) -> None:
        calibration = DEFAULT_CALIBRATION | (model.info.calibration if model else {})
        self._options = f.sole_numbers(sole), calibration["velocity_scale"], calibration["drift"], flat_floor, of_base
        # Position and velocity are in the world. The bias is in the level frame, and so turns with the robot.
        self.mean, self.covariance = np.zeros((3, 3)), np.zeros((3, 3, 3))  # mean[quantity, axis], covariance[axis]
        self._queue, self._state = np.zeros((HISTORY, r.JOINTS)), np.zeros(_PLANTED + PLANTED_SIZE)
        self.reset()

    def reset(self) -> None:
        self.mean[:] = self.covariance[:] = 0.0
        self.covariance[:, _P, _P], self.covariance[:, _B, _B] = 1e-8, START_BIAS_VARIANCE
        clear(self._state)

    def advance(self, samples: Array, frames: Array, cues: Array, out: Array) -> None:
        _advance(samples, frames, cues, out, self.mean, self.covariance, self._queue, self._state, *self._options)


@compiled
def _step_axis(x: Array, p: Array, acceleration: float, measured: float, dt: float, walk: float, noise: float) -> None:
    """`measured` is the mean velocity over the step: v - a dt / 2."""
    change = (acceleration - x[_B]) * dt
    x[_P] += (x[_V] + change / 2) * dt
    x[_V] += change
    for i in range(3):
        p[_P, i] += dt * p[_V, i]
        p[_V, i] -= dt * p[_B, i]
    for i in range(3):
        p[i, _P] += dt * p[i, _V]
        p[i, _V] -= dt * p[i, _B]
    p[_V, _V] += walk * walk * dt
    p[_B, _B] += BIAS_WALK * BIAS_WALK * dt
    column, spread = vec(p[_V], 0), p[_V, _V] + noise * noise
    innovation = measured - (x[_V] - change / 2)
    for i in range(3):
        x[i] += column[i] * innovation / spread
        for j in range(3):
            p[i, j] -= column[i] * column[j] / spread


@compiled
def _step(
    frame: Array, row: Array, mean: Array, covariance: Array, state: Array, sole: Array, flat_floor: bool
) -> None:
    cues, dt, level = row[f.FEATURE_SIZE :], frame[r.STEP], f.heading_rotation(row[f.HEADING], row[f.HEADING + 1])
    if dt == 0:
        mean[_V] = 0.0
        covariance[:, _V, :] = 0.0
        covariance[:, :, _V] = 0.0
        covariance[:, _V, _V] = START_VELOCITY_VARIANCE
        if not state[_STARTED]:
            mean[_P, 2], state[_STARTED] = row[f.CLEARANCE], 1.0
    expected = unrotate(level, add(vec(mean[_V], 0), scale(vec(frame, r.WORLD_ACC), dt / 2)))
    doubt, flatness = m.DOUBT if dt > 0 else 0.0, 1.0 if flat_floor else m.UNEVEN
    weights, velocity, noise = m.measure(row, cues, sole, expected, doubt, flatness)
    measured, before = rotate(level, velocity), vec(mean[_P], 0)
    walk = VELOCITY_WALK * math.exp(m.LOG_RANGE * cues[m.PROCESS])
    # Both horizontal axes have the same covariance, so turning the bias leaves that unchanged.
    put(mean[_B], 0, rotate(level, vec(mean[_B], 0)))
    for axis in range(3):
        sigma = noise * math.exp(m.LOG_RANGE * cues[m.NOISE + axis // 2])
        _step_axis(mean[:, axis], covariance[axis], frame[r.WORLD_ACC + axis], measured[axis], dt, walk, sigma)
        state[_EXTRA + axis // 2] = (REPORT_NOISE * math.exp(m.LOG_RANGE * cues[m.REPORT + axis // 2])) ** 2
    put(mean[_B], 0, unrotate(level, vec(mean[_B], 0)))

    correction = planted_correction(state[_PLANTED:], frame, row, sub(vec(mean[_P], 0), before))
    for axis in range(2 if flat_floor else 3):
        mean[_P, axis] += correction[axis]
    if flat_floor:
        supported = max(weights[0], weights[1]) ** 2 * m.BASE_NOISE / noise
        mean[_P, 2] += (row[f.CLEARANCE] - mean[_P, 2]) * min(supported * dt / _FLOOR_TIME, 1.0)
    state[_DISTANCE] += norm(vec(mean[_V], 0)) * dt
    state[_TIME], state[_WEIGHTS], state[_WEIGHTS + 1] = frame[r.TIME], weights[0], weights[1]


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
    sole: Array,
    velocity_scale: float,
    drift: float,
    flat_floor: bool,
    of_base: bool,
) -> None:
    frame = 0
    for index in range(len(samples)):
        sample, out = samples[index], outputs[index]
        if not admit(sample, queue, state, out):
            continue
        if sample[r.HAS_FRAME]:
            # Much of what the network corrects is the aliasing of single samples, which averaged frames lack.
            if sample[r.STEP] < frames[frame, r.STEP]:
                for cue in range(f.FEATURE_SIZE, f.FEATURE_SIZE + m.REPORT):
                    cues[frame, cue] *= (1 + sample[r.STEP] / frames[frame, r.STEP]) / 2
            _step(frames[frame], cues[frame], mean, covariance, state, sole, flat_floor)
            release(queue, state, count_until(queue, state, state[_TIME]))
            frame += 1
        for axis in range(3):
            p = covariance[axis]
            out[r.OUT_POSITION + axis], out[r.OUT_VELOCITY + axis] = mean[_P, axis], mean[_V, axis]
            position, both = p[_P, _P] + drift * drift * state[_DISTANCE], p[_P, _V] * velocity_scale
            if axis == 2 and flat_floor:
                position, both = 0.01**2, 0.0
            put_axis_covariance(out, axis, position, both, (p[_V, _V] + state[_EXTRA + axis // 2]) * velocity_scale**2)
        out[r.OUT_WEIGHTS], out[r.OUT_WEIGHTS + 1] = state[_WEIGHTS], state[_WEIGHTS + 1]
        report(sample, queue, state, state[_TIME], of_base, out)
