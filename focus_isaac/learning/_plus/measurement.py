"""The measurement of `focus-plus`. Records are views by name, with both feet along one axis."""

from typing import Any

import torch
from torch import Tensor
from torch.linalg import cross

from focus_isaac.estimation._plus import measurement as m


def scaled(sigma: Tensor | float, cue: Tensor) -> Tensor:
    return sigma * (m.LOG_RANGE * cue).exp()


def scaled_by_axis(sigma: Tensor | float, cue: Any) -> Tensor:
    return scaled(sigma, torch.stack([cue.horizontal, cue.horizontal, cue.vertical], dim=-1))


def alarm_logit(cue: Tensor) -> Tensor:
    return m.ALARM_LOGIT + m.ALARM_RANGE * cue


def alarm(cue: Tensor) -> Tensor:
    """Only its label trains it."""
    return (m.ALARM_SHARPNESS * (alarm_logit(cue.detach()) - m.SURE_LOGIT)).sigmoid()


def body_velocity(foot: Any, cue: Any, motion: Any) -> Tensor:
    along = cross(foot.step_spin, foot.forward) * motion.sole_length[..., None, None]
    across = cross(foot.step_spin, cross(foot.normal, foot.forward)) * motion.sole_width[..., None, None]
    return foot.velocity - along * cue.pivot_x[..., None] - across * cue.pivot_y[..., None] + m.SLIP_RANGE * cue.slip


def measure(motion: Any, cues: Any) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """It gives the feet's logits and shares, not their weights."""
    feet, cue = motion.feet, cues.feet
    logits = feet.logit + m.TRUST_RANGE * cue.trust
    weights = logits.sigmoid()
    shares = weights / weights.sum(dim=-1, keepdim=True)
    by_legs = (shares[..., None] * body_velocity(feet, cue, motion)).sum(dim=-2)
    measured = by_legs * (1 - alarm(cues.hanging))[..., None]
    return logits, shares, measured, (shares * feet.noise).sum(dim=-1)
