"""Finds out how good the accelerometer is.

The legs' errors of velocity are quick and come back to zero, while the accelerometer's add up. So their difference is
smoothed, and what still wanders is the accelerometer's. That error is taken to come where the reading changes most, as
it does when single samples catch or miss an impact. Means are geometric, since a skid wanders too, but seldom.
"""

import math

from focus_isaac._compiling import compiled
from focus_isaac._records import Record, Vector
from focus_isaac.estimation._plus.features import Motion
from focus_isaac.estimation.algebra import Vec, X, Y, Z, add, dot, mix, put, scale, sub

LEAST_WALK = 0.03  # m/s for each root second: what no mismatch can show
BLIND_WALK = 2.0  # likewise, with no accelerometer

_PROBE_WALK = 0.1  # of the filter that smooths the difference
_WANDER_TIME, _MEMORY = 0.7, 10.0  # s
_ROUGH = 0.05  # (m/s)^2 of roughness, below which a moment says little
_PRIOR_ALIASING, _PRIOR_TIME = 0.3, 0.3  # and the s of evidence that it counts for
_SETTLED = 0.01  # (m/s)^2
_FINEST = 0.003  # m/s


class Quality(Record):
    probe: Vector  # a velocity that leans on the legs, whatever the accelerometer is like
    variance: float
    wander: Vector  # the probe's corrections over the last _WANDER_TIME
    roughness: float  # the square of what it would be on each axis, if the error were as large as the change
    seconds: float  # of evidence, fading over _MEMORY like the next three, which are sums of logarithms
    aliasing: float
    horizontal: float
    vertical: float


@compiled
def expected_error(state: Quality, motion: Motion, jerk: float, dt: float) -> float:
    """In m/s, over a step in which the reading, times the step, has changed by `jerk`."""
    if not motion.has_acc:
        return BLIND_WALK * math.sqrt(dt)
    seconds, trends = state.seconds + _PRIOR_TIME, motion.trends
    trends.aliasing = _PRIOR_ALIASING * math.exp(state.aliasing / seconds)
    trends.wander, trends.vertical_wander = state.horizontal / seconds, state.vertical / seconds
    single = 1 - motion.averaged  # the mean of many samples misses little
    return math.sqrt(LEAST_WALK**2 * dt + (single * trends.aliasing * jerk) ** 2)


@compiled
def compare(state: Quality, change: Vec, measured: Vec, noise: float, jerk: float, dt: float) -> None:
    """`change` is by the accelerometer and `measured` by the legs, both in the world."""
    variance, predicted, wander = state.variance + _PROBE_WALK**2 * dt, add(state.probe, change), state.wander
    gain, fading = variance / (variance + noise**2), 1 - dt / _WANDER_TIME
    put(state.probe, mix(predicted, measured, gain))
    state.variance = variance * (1 - gain)
    if variance > _SETTLED:  # the first corrections only find the velocity
        return
    put(wander, add(scale(wander, fading), sub(state.probe, predicted)))
    state.roughness = fading**2 * state.roughness + jerk**2
    weight, kept = dt * state.roughness / (state.roughness + _ROUGH), 1 - dt / _MEMORY
    share = math.sqrt((dot(wander, wander) / 3 + _FINEST**2) / (state.roughness + _FINEST**2))
    state.seconds = kept * state.seconds + weight
    state.aliasing = kept * state.aliasing + weight * math.log(share / _PRIOR_ALIASING)
    state.horizontal = kept * state.horizontal + weight * _decades(math.hypot(wander[X], wander[Y]))
    state.vertical = kept * state.vertical + weight * _decades(abs(wander[Z]))


@compiled
def _decades(speed: float) -> float:
    return math.log10((speed + _FINEST) / 0.1)
