"""The height of `focus-plus`, over a floor of which nothing is known."""

from typing import Any

from torch import Tensor

from focus_isaac.estimation._plus import floor as f
from focus_isaac.learning._plus.measurement import alarm
from focus_isaac.learning._plus.scan import delayed, linear_scan


def gates(rise: Tensor, noise: Tensor, cues: Any) -> tuple[Tensor, Tensor]:
    grounded = (f.GROUNDED_LOGIT - noise / f.GROUNDED_NOISE).clamp(min=-f.MOST_LOGIT) + f.GATE_RANGE * cues.grounded
    uneven = ((rise.abs() - f.UNEVEN_RISE) / f.UNEVEN_SCALE).clamp(max=f.MOST_LOGIT) + f.GATE_RANGE * cues.uneven
    return grounded.sigmoid() * (1 - alarm(cues.hanging)), uneven.sigmoid()


def share_out(growth: Tensor, grounded: Tensor, uneven: Tensor, dt: Tensor) -> tuple[Tensor, Tensor]:
    """It takes how much the gap grows in each step, since the gap itself depends on the steps before."""
    hold, follow = grounded * (1 - uneven) * dt / f.HOLD_TIME, grounded * uneven * (dt / f.FOLLOW_TIME).clamp(max=0.5)
    gap = linear_scan(delayed(1 - hold - follow), growth)
    return -hold * gap, follow * gap
