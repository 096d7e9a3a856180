"""Height. Where the standing foot is not on the floor as the filter has it, either the height or the floor is wrong."""

from focus_isaac._compiling import compiled
from focus_isaac.estimation._plus.cues import Cues
from focus_isaac.estimation._plus.measurement import alarm, sigmoid

HOLD_TIME, FOLLOW_TIME = 0.4, 0.06  # s in which the height, or the floor, gives way
GATE_RANGE = 10.0  # logits
GROUNDED_LOGIT, GROUNDED_NOISE = 3.0, 0.04  # the logit falls by 1 for each GROUNDED_NOISE m/s of the feet's noise
UNEVEN_RISE, UNEVEN_SCALE = 0.04, 0.008  # m of rise at which the floor has as likely changed as not; m for each logit
MOST_LOGIT = 5.0

FLAT, UNEVEN, UNKNOWN = range(3)  # what the user has said of the floor


@compiled
def gates(rise: float, noise: float, cues: Cues, known: int) -> tuple[float, float]:
    """How far the standing foot shows the floor, and how likely it is that the floor has changed."""
    grounded = sigmoid(max(GROUNDED_LOGIT - noise / GROUNDED_NOISE, -MOST_LOGIT) + GATE_RANGE * cues.grounded)
    uneven = sigmoid(min((abs(rise) - UNEVEN_RISE) / UNEVEN_SCALE, MOST_LOGIT) + GATE_RANGE * cues.uneven)
    return grounded * (1 - alarm(cues.hanging)), uneven if known == UNKNOWN else 1.0 * (known == UNEVEN)


@compiled
def share_out(gap: float, grounded: float, uneven: float, dt: float) -> tuple[float, float]:
    """What to add to the height and to the floor, when the standing foot seems `gap` over the floor."""
    hold, follow = grounded * (1 - uneven) * dt / HOLD_TIME, grounded * uneven * min(dt / FOLLOW_TIME, 0.5)
    return -hold * gap, follow * gap
