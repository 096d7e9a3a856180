"""The track in the frame of outside fixes, carried on between them. `_fixes.py` corrects it."""

import math
from typing import Annotated

from focus_isaac._compiling import compiled
from focus_isaac._records import Record, Vector
from focus_isaac.conventions import Array
from focus_isaac.estimation._loop import Estimate
from focus_isaac.estimation._rotations import rotate, turn_about_z
from focus_isaac.estimation._sensing.health import SKIPPED, Health
from focus_isaac.estimation._stride import Stride, Way, follow_stride, stretch_and_turn, stretched
from focus_isaac.estimation.algebra import Vec, X, Y, Z, add, norm, put

ANGLE, FORWARD, SIDEWAYS, DRIFT, UNKNOWNS = range(3, 8)  # after the position
MARKS, MARK_PERIOD = 512, 0.0195  # so the trail is at least ten seconds long
STEP_NOISE = 0.015  # m for each root metre

_CREEP, _TWIST = 0.003, 0.002  # m and rad for each root second; the latter while stepping
_SCALE_WALK, _DRIFT_WALK = 0.001, 1e-5  # for each root metre, and rad/s for each root second: floors and gyros change
_LOST_SPEED, _LONGEST_LOSS = 0.5, 10.0  # m/s at which a track that is a guess may err, and s that a gap counts for
_GUESSES = int(Health.UNSUPPORTED | Health.DRIFTING | Health.JOINT_FROZEN | Health.LEGS_FROZEN | Health.IMU_FROZEN)


class Mark(Record):
    t: float
    way: Way  # since the start


class Fused(Record):
    started: bool  # a fix has been accepted
    flagged_until: float
    x: Annotated[Array, float, UNKNOWNS]  # the mean, and then its covariance
    p: Annotated[Array, float, UNKNOWNS, UNKNOWNS]
    best: Annotated[Array, float, UNKNOWNS]  # the mean, allowing that the two frames may share their heading
    lost: float  # m, of the present fault
    velocity: Vector  # the smooth one
    now: Mark
    count: int
    trail: Annotated[Array, Mark, MARKS]


@compiled
def _couple(p: Array, target: int, source: int, gain: float) -> None:
    """For `target += gain * source`."""
    for other in range(UNKNOWNS):
        p[target, other] += gain * p[source, other]
    for other in range(UNKNOWNS):
        p[other, target] += gain * p[other, source]


@compiled
def _move(mean: Array, way: Way) -> tuple[Vec, Vec, Vec]:
    """Returns the step, and its parts before their scales."""
    turn = turn_about_z(mean[ANGLE])
    forward, sideways = rotate(turn, way.forward), rotate(turn, way.sideways)
    step = stretched(forward, sideways, mean[FORWARD], mean[SIDEWAYS])
    put(mean, add(mean, step))
    mean[ANGLE] -= mean[DRIFT] * way.stepping
    return step, forward, sideways


@compiled
def _carry_on(state: Fused, stride: Stride, health: int, seconds: float) -> None:
    p, way = state.p, stride.way
    _move(state.best, way)
    step, forward, sideways = _move(state.x, way)
    for axis, swing in ((X, -step[Y]), (Y, step[X])):
        _couple(p, axis, ANGLE, swing)
        _couple(p, axis, FORWARD, forward[axis])
        _couple(p, axis, SIDEWAYS, sideways[axis])
    _couple(p, ANGLE, DRIFT, -way.stepping)

    before = state.lost if health & _GUESSES else 0.0
    state.lost = before + _LOST_SPEED * seconds * (health & (_GUESSES | Health.GAP.value) > 0)
    for axis in (X, Y, Z):
        p[axis, axis] += (stride.sigma_scale * STEP_NOISE) ** 2 * norm(step) + _CREEP**2 * seconds
        p[axis, axis] += state.lost**2 - before**2
    p[ANGLE, ANGLE] += _TWIST**2 * way.stepping
    p[FORWARD, FORWARD] += _SCALE_WALK**2 * norm(forward)
    p[SIDEWAYS, SIDEWAYS] += _SCALE_WALK**2 * norm(sideways)
    p[DRIFT, DRIFT] += _DRIFT_WALK**2 * way.stepping


@compiled
def _mark(state: Fused, way: Way, t: float) -> None:
    now = state.now
    if t < now.t:  # the clock was set back
        state.count, state.flagged_until = 0, -math.inf
    now.t, now.way.stepping = t, now.way.stepping + way.stepping
    put(now.way.forward, add(now.way.forward, way.forward))
    put(now.way.sideways, add(now.way.sideways, way.sideways))
    if state.count == 0 or t >= state.trail[(state.count - 1) % MARKS].t + MARK_PERIOD:
        state.trail[state.count % MARKS] = now
        state.count += 1


@compiled
def _report(state: Fused, stride: Stride, estimate: Estimate) -> None:
    mean, left = state.best, rotate(turn_about_z(stride.angle), stride.left)
    stretch_and_turn(estimate, left, mean[FORWARD], mean[SIDEWAYS], mean[ANGLE])
    put(estimate.position, mean)
    for row in range(3):
        for column in range(3):
            estimate.covariance[row, column] = state.p[row, column]
            estimate.covariance[row, 3 + column] = estimate.covariance[3 + column, row] = 0.0


@compiled
def finish(strides: Array, held: Array, samples: Array, smooth: Array, corrected: Array) -> None:
    """Calibrates `smooth` in place. `corrected` may be that same array, until a fix has been offered."""
    stride, state = strides[0], held[0]
    for index, sample in enumerate(samples):
        follow_stride(stride, sample, smooth[index])
        if not sample.health & SKIPPED:
            if state.started:
                _carry_on(state, stride, smooth[index].health, min(abs(sample.t - state.now.t), _LONGEST_LOSS))
            _mark(state, stride.way, sample.t)
            put(state.velocity, smooth[index].velocity)
        corrected[index] = smooth[index]
        if state.started:
            _report(state, stride, corrected[index])
        corrected[index].health |= Health.FIX_REJECTED.value * (state.now.t < state.flagged_until)
