"""Corrects the heading by the feet: a foot that stands does not turn, whatever the IMU says."""

import math
from typing import Annotated

from focus_isaac._compiling import compiled
from focus_isaac._records import Record
from focus_isaac.conventions import Array
from focus_isaac.estimation._plus.features import Motion
from focus_isaac.estimation._plus.planted import DELAY
from focus_isaac.estimation._sensing.sample import Sample
from focus_isaac.estimation.algebra import X, Y, Z, dot

DRIFT = 0.0004  # rad/s, of an IMU's own attitude

_START_BIAS = 0.004  # rad/s, of a gyro
_BIAS_MEMORY = 120.0  # s
_TWIST = 0.01  # rad for each root second, by which a foot that lies flat turns all the same
_FLAT_SPIN = 0.15  # rad/s


class Heading(Record):
    correction: float  # rad, to add to the attitude's
    drift: float  # rad/s: the standard deviation of what is left
    evidence: float  # s for which a foot has lain flat, fading
    turned: float  # rad by which it seemed to turn in that time, had no bias been taken from the gyro
    moving: float  # s for which the feet have not been planted, fading likewise
    bias: float
    turns: Annotated[Array, float, DELAY]  # a ring of the planted feet's seeming turns that are not due yet


@compiled
def _learn_bias(state: Heading, motion: Motion, weights: tuple[float, float], removed: float, dt: float) -> None:
    kept = 1 - dt / _BIAS_MEMORY
    state.evidence, state.turned, state.moving = kept * state.evidence, kept * state.turned, kept * state.moving
    for side, foot in enumerate(motion.feet):
        spin = foot.step_spin
        unrest = (spin[X] ** 2 + spin[Y] ** 2 + (spin[Z] + removed - state.bias) ** 2) / _FLAT_SPIN**2
        flat = weights[side] * math.exp(-unrest / 2) * dt
        state.evidence, state.turned = state.evidence + flat, state.turned + flat * (spin[Z] + removed)
    seconds = state.evidence + (_TWIST / _START_BIAS) ** 2
    bias = (state.turned + removed * (seconds - state.evidence)) / seconds
    state.correction -= (bias - state.bias) * state.moving  # the bias was there before it was known
    state.bias, state.drift = bias, _TWIST / math.sqrt(seconds)


@compiled
def correct_heading(state: Heading, frame: Sample, motion: Motion, weights: tuple[float, float], planted: int) -> None:
    """`planted` counts the frames for which both feet have been so."""
    left, right = motion.feet
    removed, state.drift = dot(frame.rotation[Z], frame.gyro_bias), DRIFT
    if not frame.has_attitude:
        _learn_bias(state, motion, weights, removed, frame.dt)
    if planted > DELAY:
        state.correction -= state.turns[planted % DELAY]
    elif not frame.has_attitude:
        state.correction -= (state.bias - removed) * frame.dt
        state.moving += frame.dt
    state.turns[planted % DELAY] = (left.step_spin[Z] + right.step_spin[Z]) / 2 * frame.dt
