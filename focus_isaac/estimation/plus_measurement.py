"""The velocity measurement of `focus-plus`: plain FK about the lowest point of each sole, moved by bounded cues.

`lowest-point` is the same with no network. `learning.plus_filter` has the same equations in torch.
"""

import math

from focus_isaac.conventions import Array
from focus_isaac.estimation import plus_features as f
from focus_isaac.estimation.algebra import Vec, add, compiled, cross, mix, norm, scale, sub, vec

# Cues, each in [-1, 1]: for the left foot and then the right, and then for both.
TRUST, PIVOT, SLIP, FOOT_CUES = 0, 1, 3, 6
NOISE, PROCESS, REPORT, CUES = 12, 14, 15, 17  # NOISE and REPORT are horizontal, then vertical

TRUST_RANGE = 8.0  # logits
PIVOT_RANGE = (0.7, 1.5)  # of the sole's length, and of its half width
SLIP_RANGE = 0.5  # m/s
LOG_RANGE = 3.5  # of each standard deviation

LOGIT_ON_FLOOR, HEIGHT_SCALE, HIGHEST = 3.0, 0.003, 0.04  # the logit falls by 1 for each HEIGHT_SCALE m, up to HIGHEST
# Height cannot tell a foot that skims the floor from one that stands on it, but the IMU can.
DOUBT, MOST_DOUBT = 20.0, 8.0  # logits for each m/s between a foot's velocity and the IMU's prediction, and their limit
UNEVEN = 0.15  # what is left of height and of the trust cue, which was learned on flat floors
ROLL_SCALE = 0.002  # m between heel and toe that moves the pivot most of the way to the lower
BASE_NOISE, JOLT_NOISE = 0.03, 0.5  # m/s, and m/s for each m/s of jolt


@compiled
def _foot(foot: Array, cues: Array, sole: Array, expected: Vec, doubt: float, flatness: float) -> tuple[float, Vec]:
    heel, toe, length = foot[f.HEEL_HEIGHT], foot[f.TOE_HEIGHT], sole[1] - sole[0]
    logit = LOGIT_ON_FLOOR + flatness * (TRUST_RANGE * cues[TRUST] - min(heel, toe, HIGHEST) / HEIGHT_SCALE)
    along = (sole[0] + sole[1]) / 2 + length * (math.tanh((heel - toe) / ROLL_SCALE) / 2 + PIVOT_RANGE[0] * cues[PIVOT])
    forward, normal = vec(foot, f.FORWARD), vec(foot, f.NORMAL)
    sideways = scale(cross(normal, forward), PIVOT_RANGE[1] * sole[2] * cues[PIVOT + 1])
    pivot = add(sub(scale(forward, along), scale(normal, sole[3])), sideways)
    velocity = sub(vec(foot, f.STEP_VELOCITY), cross(vec(foot, f.STEP_SPIN), pivot))
    slip = cues[SLIP], cues[SLIP + 1], cues[SLIP + 2] if flatness == 1 else 0.0
    velocity = add(velocity, scale(slip, SLIP_RANGE))
    logit -= min(doubt * norm(sub(velocity, expected)), MOST_DOUBT)
    return 1 / (1 + math.exp(-logit)), velocity


@compiled
def measure(
    features: Array, cues: Array, sole: Array, expected: Vec, doubt: float, flatness: float
) -> tuple[tuple[float, float], Vec, float]:
    """The feet's weights, the body's mean velocity over the step in the level frame, and its noise before cues.

    `expected` is that velocity as the IMU predicts it. `doubt` is DOUBT, or zero where there is no prediction yet.
    `flatness` is 1 on a flat floor, and UNEVEN where the higher foot may well be the standing one.
    """
    left, right = features[f.FEET :], features[f.FEET + f.FOOT_SIZE :]
    left_weight, left_velocity = _foot(left, cues, sole, expected, doubt, flatness)
    right_weight, right_velocity = _foot(right, cues[FOOT_CUES:], sole, expected, doubt, flatness)
    share = left_weight / (left_weight + right_weight)
    velocity = mix(right_velocity, left_velocity, share)
    jolt = share * norm(vec(left, f.JOLT)) + (1 - share) * norm(vec(right, f.JOLT))
    return (left_weight, right_weight), velocity, BASE_NOISE + JOLT_NOISE * jolt
