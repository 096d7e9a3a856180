"""The pilot's view of one foot: where it pivots, and how likely it is to stand.

A real foot seldom reads as flat when it is, so its roll from heel to toe is taken from the tilt at which it rests.
"""

import math

from focus_isaac._compiling import compiled
from focus_isaac._records import Record, Vector
from focus_isaac.conventions import GRAVITY
from focus_isaac.estimation._plus.features import Foot, Motion
from focus_isaac.estimation._plus.sole import SoleShape
from focus_isaac.estimation.algebra import ZERO, Vec, Z, add, cross, norm, put, scale, sub, vec

LOGIT_ON_FLOOR, LEAST_LOGIT = 3.0, -10.0
HEIGHT_SCALE, HIGHEST = 0.003, 0.03  # the logit falls by 1 for each HEIGHT_SCALE m of the ankle's height, up to HIGHEST
# Height cannot tell a foot that skims the floor from one that stands on it, but a good accelerometer can.
DOUBT, MOST_DOUBT = 1.0, 10.0  # logits for each sigma of surprise, and their limit
BASE_NOISE, JOLT_NOISE = 0.03, 0.5  # m/s, and m/s for each m/s of jolt

_FIRST_NOISE = 1.0  # m/s; a log may start in flight, and its first step has no jolt to tell
_LEAST_FORCE = 2.0  # m/s^2 of specific force
_ROLL_SCALE = 0.015  # rad of tip that moves the pivot most of the way to the heel or the toe
_REST_SPIN, _REST_TIME, _STEEPEST_REST = 0.3, 0.5, 0.2  # rad/s, s of rest, rad


class Stance(Record):
    rest_pitch: float
    rest_roll: float
    rested: float  # s
    velocity: Vector  # the last that this foot gave, in the world


@compiled
def place_pivot(state: Stance, foot: Foot, sole: SoleShape) -> float:
    """Fill in the foot's tip and velocity, and return how far its lowest point is below the IMU."""
    foot.tip = tip = foot.pitch - state.rest_pitch
    along = (sole.heel + sole.toe) / 2 - (sole.toe - sole.heel) * math.tanh(tip / _ROLL_SCALE) / 2
    # A sole with no length is round, and touches straight below its centre however it leans.
    normal = (0.0, 0.0, 1.0) if sole.heel == sole.toe else vec(foot.normal)
    pivot = sub(scale(foot.forward, along), scale(normal, sole.depth))
    put(foot.velocity, sub(foot.step_velocity, cross(foot.step_spin, pivot)))
    lower_edge = sole.depth * normal[Z] + abs(foot.roll - state.rest_roll) * sole.half_width
    return lower_edge - min(tip * sole.heel, tip * sole.toe) - foot.position[Z]


@compiled
def judge(foot: Foot, last: Vec, change: Vec, expected: Vec, sigma: float, started: bool) -> float:
    """Fill in the rest, and return the weight. The IMU predicts `expected`, to within `sigma`."""
    put(foot.surprise, sub(foot.velocity, expected) if started else ZERO)
    put(foot.jolt, sub(change, sub(foot.velocity, last)) if started else ZERO)
    doubt = min(DOUBT * norm(foot.surprise) / sigma, MOST_DOUBT)
    foot.logit = max(LOGIT_ON_FLOOR - min(foot.height, HIGHEST) / HEIGHT_SCALE - doubt, LEAST_LOGIT)
    foot.noise = BASE_NOISE + JOLT_NOISE * norm(foot.jolt) if started else _FIRST_NOISE
    return 1 / (1 + math.exp(-foot.logit))


@compiled
def flight_noise(motion: Motion) -> float:
    """In m/s. In free fall the legs say nothing, however steady they are."""
    force = norm(add(motion.acc, (0.0, 0.0, GRAVITY)))
    return _FIRST_NOISE * math.exp(-((force / _LEAST_FORCE) ** 2))


@compiled
def learn_rest(state: Stance, foot: Foot, weight: float, dt: float) -> None:
    if max(abs(foot.pitch), abs(foot.roll)) < _STEEPEST_REST:
        rest = weight * math.exp(-((norm(foot.step_spin) / _REST_SPIN) ** 2)) * dt
        state.rested = min(state.rested + rest, _REST_TIME)
        share = rest / (state.rested + dt + 1e-9)
        state.rest_pitch += share * (foot.pitch - state.rest_pitch)
        state.rest_roll += share * (foot.roll - state.rest_roll)
