"""The filter of `focus-plus`. Arrays are (frames, batch, ...)."""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from focus_isaac.estimation._plus.pilot import START_VARIANCE
from focus_isaac.learning._plus import floor
from focus_isaac.learning._plus.measurement import measure, scaled_by_axis
from focus_isaac.learning._plus.scan import delayed, linear_scan, predicted_variance


class Filtered(NamedTuple):
    steps: Tensor  # of position, before the floor corrects the height
    velocity: Tensor
    variance: Tensor  # the velocity's
    logits: Tensor
    to_height: Tensor
    to_floor: Tensor


def to_world(heading: Tensor, level: Tensor) -> Tensor:
    (cos, sin), (x, y, z) = heading.unbind(-1), level.unbind(-1)
    return torch.stack([cos * x - sin * y, sin * x + cos * y, z], dim=-1)


def run_filter(features: Any, cues: Any, first_gap: Tensor) -> Filtered:
    """`first_gap` is how far the standing foot seems over the floor at the start.

    It lacks what needs no training: the planted feet, the heading and the guards on the noise.
    """
    motion, dt, change = features.motion, features.dt[..., None], features.change
    logits, shares, measured, noise = measure(motion, cues)
    measured = to_world(features.heading, measured)
    process = scaled_by_axis(motion.walk[..., None], cues.process).square()
    noises = scaled_by_axis(noise[..., None], cues.noise).square()

    variance = predicted_variance(process, noises, START_VARIANCE)
    spread = variance + noises
    kept = noises / spread
    mean = linear_scan(kept, measured + kept * (change - measured))
    predicted, shared = delayed(mean) + change, linear_scan(delayed(kept), variance * dt)
    steps = predicted * dt + shared * (measured - predicted) / spread
    velocity = mean + to_world(features.heading, motion.acc) * (dt / 2)

    depth = (shares * features.depth).sum(dim=-1)
    growth = torch.cat([first_gap[None], steps[1:, :, 2] - depth.diff(dim=0)])
    to_height, to_floor = floor.share_out(growth, *floor.gates(motion.trends.rise, noise, cues), features.dt)
    return Filtered(steps, velocity, variance * kept, logits, to_height, to_floor)
