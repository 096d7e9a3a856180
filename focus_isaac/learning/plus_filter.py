"""The measurement and the filter of `focus-plus` in torch, to train through. Arrays are (frames, batch, ...)."""

import torch
from torch import nn

from focus_isaac.conventions import RATE, Array
from focus_isaac.estimation import plus_features as f
from focus_isaac.estimation import plus_measurement as m
from focus_isaac.estimation.plus_filter import START_VELOCITY_VARIANCE, VELOCITY_WALK

Tensor = torch.Tensor
_DT = 1 / RATE


def _feet(features: Tensor, cues: Tensor, sole: Array) -> tuple[Tensor, Tensor, Tensor]:
    """Each foot's logit before doubt, the body's velocity in the world that it implies, and its noise before cues."""
    feet = features[..., f.FEET : f.NETWORK_INPUTS].unflatten(-1, (2, -1))
    cues = cues[..., : m.NOISE].unflatten(-1, (2, -1))
    heel_x, toe_x, half_width, depth = sole.tolist()

    def part(at: int) -> Tensor:
        return feet[..., at : at + 3]

    heel, toe = feet[..., f.HEEL_HEIGHT], feet[..., f.TOE_HEIGHT]
    height = torch.minimum(heel, toe).clamp(max=m.HIGHEST)
    logits = m.LOGIT_ON_FLOOR - height / m.HEIGHT_SCALE + m.TRUST_RANGE * cues[..., m.TRUST]
    roll = ((heel - toe) / m.ROLL_SCALE).tanh() / 2 + m.PIVOT_RANGE[0] * cues[..., m.PIVOT]
    along = (heel_x + toe_x) / 2 + (toe_x - heel_x) * roll
    across = m.PIVOT_RANGE[1] * half_width * cues[..., m.PIVOT + 1]
    sideways = torch.linalg.cross(part(f.NORMAL), part(f.FORWARD))
    pivot = along[..., None] * part(f.FORWARD) + across[..., None] * sideways - depth * part(f.NORMAL)
    level = part(f.STEP_VELOCITY) - torch.linalg.cross(part(f.STEP_SPIN), pivot) + m.SLIP_RANGE * cues[..., m.SLIP :]
    (cos, sin), (x, y, z) = features[..., None, f.HEADING : f.CLEARANCE].unbind(-1), level.unbind(-1)
    world = torch.stack([cos * x - sin * y, sin * x + cos * y, z], dim=-1)
    return logits, world, m.BASE_NOISE + m.JOLT_NOISE * part(f.JOLT).norm(dim=-1)


def _blend(logits: Tensor, velocities: Tensor, noises: Tensor, expected: Tensor, doubt: Tensor) -> tuple[Tensor, ...]:
    logits = logits - (doubt * (velocities - expected[..., None, :]).norm(dim=-1)).clamp(max=m.MOST_DOUBT)
    shares = nn.functional.logsigmoid(logits).softmax(dim=-1)
    return logits, (shares[..., None] * velocities).sum(dim=-2), (shares * noises).sum(dim=-1, keepdim=True)


def sigma_factor(cues: Tensor, cue: int, vertical: bool = True) -> Tensor:
    """What a pair of cues multiplies a standard deviation by, along each axis."""
    return (m.LOG_RANGE * cues[..., [cue, cue, cue + vertical]]).exp()


def run_filter(features: Tensor, cues: Tensor, acceleration: Tensor, sole: Array) -> tuple[Tensor, ...]:
    """Positions, velocities, the velocities' variances, and the feet's logits.

    It lacks the accelerometer's bias, which a window is too short to show. The first pass finds the predictions that
    the feet are doubted against; the second repeats it with gradients, and can then measure all frames at once.
    """
    feet, changes, zero = _feet(features, cues, sole), acceleration * _DT, torch.zeros_like(acceleration[0])
    processes, factors = (
        (VELOCITY_WALK * sigma_factor(cues, m.PROCESS, False)).square() * _DT,
        sigma_factor(cues, m.NOISE),
    )
    doubts = m.DOUBT * (torch.arange(len(cues), device=cues.device) > 0)[:, None, None]
    changes[0] = 0.0
    with torch.no_grad():
        velocity, variance, expected = zero, zero + START_VELOCITY_VARIANCE, torch.empty_like(acceleration)
        for frame, (change, process) in enumerate(zip(changes, processes, strict=True)):
            expected[frame], variance = velocity + change / 2, variance + process
            _, measured, noise = _blend(feet[0][frame], feet[1][frame], feet[2][frame], expected[frame], doubts[frame])
            gain = variance / (variance + (noise * factors[frame]).square())
            velocity, variance = velocity + change + gain * (measured - expected[frame]), variance * (1 - gain)
    logits, measured, noise = _blend(*feet, expected, doubts)

    velocity, both, variance, corrections, velocities, variances = (
        zero,
        zero,
        zero + START_VELOCITY_VARIANCE,
        [],
        [],
        [],
    )
    for change, target, process, spread in zip(
        changes, measured + changes / 2, processes, (noise * factors).square(), strict=True
    ):
        both, variance, velocity = torch.add(both, variance, alpha=_DT), variance + process, velocity + change
        inverse = (variance + spread).reciprocal()
        surprise, kept = (target - velocity) * inverse, spread * inverse
        corrections.append(both * surprise)
        velocity, both, variance = torch.addcmul(velocity, variance, surprise), both * kept, variance * kept
        velocities.append(velocity)
        variances.append(variance)
    estimates = torch.stack(velocities)
    steps = (torch.cat([zero[None], estimates[:-1]]) + changes / 2) * _DT + torch.stack(corrections)
    return steps.cumsum(dim=0), estimates, torch.stack(variances), logits
