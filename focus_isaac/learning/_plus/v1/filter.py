"""The filter of `focus-plus`. Arrays are (frames, batch, ...)."""

import torch
from torch import Tensor

from focus_isaac.conventions import Array
from focus_isaac.estimation._plus.sole import SoleShape
from focus_isaac.estimation._plus.v1.cues import Cues
from focus_isaac.estimation._plus.v1.features import Features
from focus_isaac.estimation._plus.v1.filter import START_VELOCITY_VARIANCE, VELOCITY_WALK
from focus_isaac.estimation._plus.v1.measurement import DOUBT
from focus_isaac.estimation._sensing.frames import FRAME_PERIOD as _DT
from focus_isaac.learning._plus.v1.measurement import (
    body_velocity,
    foot_noise,
    measure,
    scaled,
    scaled_by_axis,
    stance_logit,
)


def sigma_factor(cues: Tensor, cue: int, vertical: bool = True) -> Tensor:
    """`scaled_by_axis` for a cue that is given by its column, as release 0.1.0 offered it."""
    return scaled(1.0, cues[..., [cue, cue, cue + vertical]])


def _to_world(heading: Tensor, level: Tensor) -> Tensor:
    (cos, sin), (x, y, z) = heading[..., None, :].unbind(-1), level.unbind(-1)
    return torch.stack([cos * x - sin * y, sin * x + cos * y, z], dim=-1)


def run_filter(features: Tensor, cues: Tensor, acceleration: Tensor, sole: Array) -> tuple[Tensor, ...]:
    """Positions, velocities, the velocities' variances, and the feet's logits.

    It lacks the accelerometer's bias, which a window is too short to show. The first pass finds the predictions that
    the feet are doubted against; the second repeats it with gradients, and can then measure all frames at once.
    """
    seen, cue = Features.named(features), Cues.named(cues)
    started = (torch.arange(len(cues), device=cues.device) > 0)[:, None, None]  # the first frame takes no time
    dts, doubts = _DT * started.to(cues.dtype), DOUBT * started
    foot, changes, zero = seen.motion.feet, acceleration * dts, torch.zeros_like(acceleration[0])
    logits, noises = stance_logit(foot, cue.feet), foot_noise(foot)
    by_foot = _to_world(seen.heading, body_velocity(foot, cue.feet, SoleShape.named(sole)))
    processes, factors = scaled(VELOCITY_WALK, cue.process[..., None]).square() * dts, scaled_by_axis(1.0, cue.noise)
    with torch.no_grad():
        velocity, variance, expected = zero, zero + START_VELOCITY_VARIANCE, torch.empty_like(acceleration)
        for frame, (change, process) in enumerate(zip(changes, processes, strict=True)):
            expected[frame], variance = velocity + change / 2, variance + process
            _, measured, noise = measure(logits[frame], by_foot[frame], noises[frame], expected[frame], doubts[frame])
            gain = variance / (variance + (noise * factors[frame]).square())
            velocity, variance = velocity + change + gain * (measured - expected[frame]), variance * (1 - gain)
    logits, measured, noise = measure(logits, by_foot, noises, expected, doubts)

    velocity, both, variance = zero, zero, zero + START_VELOCITY_VARIANCE
    corrections, velocities, variances = [], [], []
    for dt, change, target, process, spread in zip(
        dts, changes, measured + changes / 2, processes, (noise * factors).square(), strict=True
    ):
        both, variance, velocity = torch.addcmul(both, variance, dt), variance + process, velocity + change
        inverse = (variance + spread).reciprocal()
        surprise, kept = (target - velocity) * inverse, spread * inverse
        corrections.append(both * surprise)
        velocity, both, variance = torch.addcmul(velocity, variance, surprise), both * kept, variance * kept
        velocities.append(velocity)
        variances.append(variance)
    estimates = torch.stack(velocities)
    steps = (torch.cat([zero[None], estimates[:-1]]) + changes / 2) * _DT + torch.stack(corrections)
    return steps.cumsum(dim=0), estimates, torch.stack(variances), logits
