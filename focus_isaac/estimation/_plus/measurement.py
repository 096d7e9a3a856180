"""The velocity measurement of `focus-plus`: the pilot's, moved by bounded cues."""

import math

from focus_isaac._compiling import compiled
from focus_isaac.estimation._plus.cues import Cues, FootCues, Spread
from focus_isaac.estimation._plus.features import Foot, Motion
from focus_isaac.estimation.algebra import Vec, add, cross, mix, scale, sub

TRUST_RANGE = 12.0  # logits
SLIP_RANGE = 0.5  # m/s
LOG_RANGE = 3.5  # of each standard deviation
ALARM_LOGIT, ALARM_RANGE = -10.0, 18.0  # of hanging and of being unsupported
SURE_LOGIT, ALARM_SHARPNESS = 2.0, 3.0


@compiled
def sigmoid(logit: float) -> float:
    return 1 / (1 + math.exp(-logit))


@compiled
def scaled(sigma: float, cue: float) -> float:
    return sigma * math.exp(LOG_RANGE * cue)


@compiled
def scaled_by_axis(sigma: float, cue: Spread) -> Vec:
    horizontal = scaled(sigma, cue.horizontal)
    return horizontal, horizontal, scaled(sigma, cue.vertical)


@compiled
def alarm(cue: float) -> float:
    """Nearly zero until the network is sure: on a gait that it has never seen, a doubt must not shorten the track."""
    return sigmoid(ALARM_SHARPNESS * (ALARM_LOGIT + ALARM_RANGE * cue - SURE_LOGIT))


@compiled
def body_velocity(foot: Foot, cue: FootCues, motion: Motion) -> Vec:
    """The pivot may move by a sole's length and width."""
    along = scale(foot.forward, motion.sole_length * cue.pivot_x)
    across = scale(cross(foot.normal, foot.forward), motion.sole_width * cue.pivot_y)
    return add(sub(foot.velocity, cross(foot.step_spin, add(along, across))), scale(cue.slip, SLIP_RANGE))


@compiled
def measure(motion: Motion, cues: Cues) -> tuple[tuple[float, float], Vec, float]:
    """The feet's weights, the body's mean velocity over the step in the level frame, and its noise before cues.

    A robot that hangs is taken to stay where it is, as far as the accelerometer allows.
    """
    (left, right), (left_cue, right_cue) = motion.feet, cues.feet
    weights = sigmoid(left.logit + TRUST_RANGE * left_cue.trust), sigmoid(right.logit + TRUST_RANGE * right_cue.trust)
    share = weights[0] / (weights[0] + weights[1])
    by_legs = mix(body_velocity(right, right_cue, motion), body_velocity(left, left_cue, motion), share)
    return weights, scale(by_legs, 1 - alarm(cues.hanging)), share * left.noise + (1 - share) * right.noise
