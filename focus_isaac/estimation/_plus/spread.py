"""The covariance of position. Errors of the legs last far longer than a filter assumes, so each kind is summed here."""

import math

from focus_isaac._compiling import compiled
from focus_isaac._records import Pair, Record
from focus_isaac.conventions import Array
from focus_isaac.estimation._plus.cues import Cues
from focus_isaac.estimation._plus.measurement import scaled
from focus_isaac.estimation.algebra import Vec, X, Y, Z

STRIDE, DRIFT = 0.2, 0.2  # before cues, for each m/s of the legs' scatter: a share of the way, and m a root second
LEAST_SCATTER = 0.01  # m/s

_UNSEEN_STRIDE = 0.02  # a share of the way: a robot's own play and sink, which agree with every sensor
_UNSEEN_TURN = 0.015  # rad, likewise: the IMU's mounting and the hips' zeros
_CARRIED_SPEED = 0.3  # m/s, of a robot that its feet do not carry
_FLOOR_NOISE, _GRADE = 0.01, 0.015  # m, and a share of the way over ground that is followed


class Errors(Record):
    way: Pair  # the sum of the steps
    stride: Pair  # of each, times the share by which it may be off
    swing: Pair  # of each, times the angle by which the heading may have drifted
    angle: float
    walk: float  # m^2
    carried: float  # m, since the feet last carried the robot
    grade: float  # m


@compiled
def add_errors(state: Errors, step: Vec, scatter: float, cues: Cues, turn: float, dt: float) -> None:
    """`turn` is how far the heading may have drifted in this step."""
    share, state.angle = scaled(STRIDE * (scatter + LEAST_SCATTER), cues.stride), state.angle + turn
    for axis in (X, Y):
        state.way[axis] += step[axis]
        state.stride[axis] += share * step[axis]
        state.swing[axis] += state.angle * step[axis]
    state.walk += scaled(DRIFT * (scatter + LEAST_SCATTER), cues.drift) ** 2 * dt


@compiled
def add_ground(state: Errors, step: Vec, unsupported: float, uneven: float, dt: float) -> None:
    state.grade += uneven * _GRADE * math.hypot(step[X], step[Y])
    if unsupported > 0.5:
        state.carried += _CARRIED_SPEED * dt
    else:
        state.walk, state.carried = state.walk + state.carried**2, 0.0


@compiled
def report_errors(state: Errors, covariance: Array) -> None:
    (x, y), (swing_x, swing_y) = state.way, state.swing
    any_way = state.stride[X] ** 2 + state.stride[Y] ** 2 + state.walk + state.carried**2 + 1e-8
    along, across = _UNSEEN_STRIDE**2, _UNSEEN_TURN**2
    covariance[X, X] = any_way + along * x * x + across * y * y + swing_y**2
    covariance[Y, Y] = any_way + along * y * y + across * x * x + swing_x**2
    covariance[X, Y] = covariance[Y, X] = (along - across) * x * y - swing_x * swing_y
    covariance[Z, Z] = _FLOOR_NOISE**2 + state.grade**2 + (state.carried / 3) ** 2
