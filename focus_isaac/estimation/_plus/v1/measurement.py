"""The velocity measurement of `focus-plus`: plain FK about the lowest point of each sole, moved by bounded cues."""

import math

from focus_isaac._compiling import compiled
from focus_isaac.estimation._plus.sole import SoleShape
from focus_isaac.estimation._plus.v1.cues import Cues, FootCues, Spread
from focus_isaac.estimation._plus.v1.features import Foot, Motion
from focus_isaac.estimation.algebra import Vec, X, Y, Z, add, cross, mix, norm, scale, sub

TRUST_RANGE = 8.0  # logits
PIVOT_RANGE_X, PIVOT_RANGE_Y = 0.7, 1.5  # of the sole's length, and of its half width
SLIP_RANGE = 0.5  # m/s
LOG_RANGE = 3.5  # of each standard deviation

LOGIT_ON_FLOOR, HEIGHT_SCALE, HIGHEST = 3.0, 0.003, 0.04  # the logit falls by 1 for each HEIGHT_SCALE m, up to HIGHEST
# Height cannot tell a foot that skims the floor from one that stands on it, but the IMU can.
DOUBT, MOST_DOUBT = 20.0, 8.0  # logits for each m/s between a foot's velocity and the IMU's prediction, and their limit
UNEVEN = 0.15  # what is left of height and of the trust cue where the higher foot may well be the standing one
ROLL_SCALE = 0.002  # m between heel and toe that moves the pivot most of the way to the lower
BASE_NOISE, JOLT_NOISE = 0.03, 0.5  # m/s, and m/s for each m/s of jolt


@compiled
def scaled(sigma: float, cue: float) -> float:
    return sigma * math.exp(LOG_RANGE * cue)


@compiled
def scaled_by_axis(sigma: float, cue: Spread) -> Vec:
    horizontal = scaled(sigma, cue.horizontal)
    return horizontal, horizontal, scaled(sigma, cue.vertical)


@compiled
def pivot(foot: Foot, cue: FootCues, sole: SoleShape) -> Vec:
    """The point of the sole that stands still, from the ankle."""
    roll_towards_toe = math.tanh((foot.heel_height - foot.toe_height) / ROLL_SCALE) / 2
    along = (sole.heel + sole.toe) / 2 + (sole.toe - sole.heel) * (roll_towards_toe + PIVOT_RANGE_X * cue.pivot_x)
    sideways = scale(cross(foot.normal, foot.forward), PIVOT_RANGE_Y * sole.half_width * cue.pivot_y)
    return add(sub(scale(foot.forward, along), scale(foot.normal, sole.depth)), sideways)


@compiled
def body_velocity(foot: Foot, cue: FootCues, sole: SoleShape, flat_floor: bool) -> Vec:
    slip = scale((cue.slip[X], cue.slip[Y], cue.slip[Z] if flat_floor else 0.0), SLIP_RANGE)
    return add(sub(foot.step_velocity, cross(foot.step_spin, pivot(foot, cue, sole))), slip)


@compiled
def stance_logit(foot: Foot, cue: FootCues, flat_floor: bool) -> float:
    height = min(foot.heel_height, foot.toe_height, HIGHEST)
    return LOGIT_ON_FLOOR + (1.0 if flat_floor else UNEVEN) * (TRUST_RANGE * cue.trust - height / HEIGHT_SCALE)


@compiled
def foot_noise(foot: Foot) -> float:
    return BASE_NOISE + JOLT_NOISE * norm(foot.jolt)


@compiled
def _weight(logit: float, velocity: Vec, expected: Vec, doubt: float) -> float:
    return 1 / (1 + math.exp(min(doubt * norm(sub(velocity, expected)), MOST_DOUBT) - logit))


@compiled
def measure(
    motion: Motion, cues: Cues, sole: SoleShape, expected: Vec, doubt: float, flat_floor: bool
) -> tuple[tuple[float, float], Vec, float]:
    """The feet's weights, the body's mean velocity over the step in the level frame, and its noise before cues.

    `expected` is that velocity as the IMU predicts it. `doubt` is DOUBT, or zero where there is no prediction yet.
    """
    (left, right), (left_cue, right_cue) = motion.feet, cues.feet
    by_left = body_velocity(left, left_cue, sole, flat_floor)
    by_right = body_velocity(right, right_cue, sole, flat_floor)
    left_weight = _weight(stance_logit(left, left_cue, flat_floor), by_left, expected, doubt)
    right_weight = _weight(stance_logit(right, right_cue, flat_floor), by_right, expected, doubt)
    share = left_weight / (left_weight + right_weight)
    noise = share * foot_noise(left) + (1 - share) * foot_noise(right)
    return (left_weight, right_weight), mix(by_right, by_left, share), noise
