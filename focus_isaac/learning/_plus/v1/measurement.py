"""The measurement of `focus-plus` on a flat floor. Records are views by name, with both feet along one axis."""

from typing import Any

import torch
from torch import Tensor
from torch.linalg import cross

from focus_isaac.estimation._plus.v1 import measurement as m


def scaled(sigma: float, cue: Any) -> Tensor:
    return sigma * (m.LOG_RANGE * cue).exp()


def scaled_by_axis(sigma: float, cue: Any) -> Tensor:
    return scaled(sigma, torch.stack([cue.horizontal, cue.horizontal, cue.vertical], dim=-1))


def pivot(foot: Any, cue: Any, sole: Any) -> Tensor:
    heel, toe, half_width, depth = map(float, (sole.heel, sole.toe, sole.half_width, sole.depth))
    roll_towards_toe = ((foot.heel_height - foot.toe_height) / m.ROLL_SCALE).tanh() / 2
    along = (heel + toe) / 2 + (toe - heel) * (roll_towards_toe + m.PIVOT_RANGE_X * cue.pivot_x)
    sideways = cross(foot.normal, foot.forward) * (m.PIVOT_RANGE_Y * half_width * cue.pivot_y)[..., None]
    return foot.forward * along[..., None] - foot.normal * depth + sideways


def body_velocity(foot: Any, cue: Any, sole: Any) -> Tensor:
    return foot.step_velocity - cross(foot.step_spin, pivot(foot, cue, sole)) + m.SLIP_RANGE * cue.slip


def stance_logit(foot: Any, cue: Any) -> Tensor:
    height = torch.minimum(foot.heel_height, foot.toe_height).clamp(max=m.HIGHEST)
    return m.LOGIT_ON_FLOOR + m.TRUST_RANGE * cue.trust - height / m.HEIGHT_SCALE


def foot_noise(foot: Any) -> Tensor:
    return m.BASE_NOISE + m.JOLT_NOISE * foot.jolt.norm(dim=-1)


def measure(logits: Tensor, velocities: Tensor, noises: Tensor, expected: Tensor, doubt: Tensor) -> tuple[Tensor, ...]:
    """It takes each foot's terms ready made, since only the doubt needs the filter. It gives logits, not weights."""
    logits = logits - (doubt * (velocities - expected[..., None, :]).norm(dim=-1)).clamp(max=m.MOST_DOUBT)
    shares = torch.nn.functional.logsigmoid(logits).softmax(dim=-1)
    return logits, (shares[..., None] * velocities).sum(dim=-2), (shares * noises).sum(dim=-1, keepdim=True)
