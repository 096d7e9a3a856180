"""What `focus-plus` is trained for. Arrays are (frames, batch, ...)."""

from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from focus_isaac.conventions import RATE
from focus_isaac.estimation._plus import spread
from focus_isaac.estimation._plus.filter import REPORT_NOISE
from focus_isaac.learning._plus.filter import Filtered
from focus_isaac.learning._plus.measurement import alarm_logit, scaled, scaled_by_axis

SETTLING = 12  # frames at a window's start that no loss counts

_HORIZONS = (10, 35, 100)  # frames over which displacement is judged
_START_WEIGHT = 2.0  # for each m
_FALSE_ALARM_WEIGHT = 3.0
_FINE, _FINE_HEIGHT = 0.015, 0.008  # m a root second or m/s, and m: where errors begin to count by their ratio
_FLAT_WEIGHT = 2.0  # a floor that is wrongly followed costs a whole track, and one that is wrongly held only its slope


def _relative(errors: Tensor, fine: float) -> Tensor:
    """By the logarithm of each window's mean, so that hopeless sensors do not drown out good ones."""
    return (errors.mean(dim=0) + fine).log().mean()


def displacement_loss(out: Filtered, truth: Any) -> tuple[Tensor, Tensor]:
    """And its plain mean. Each horizon is divided by its root, as a random walk grows, which leaves bias to punish."""
    drift = (out.steps - truth.step).cumsum(dim=0)
    shifts = [(drift[SETTLING + span :] - drift[SETTLING:-span]) * (RATE / span) ** 0.5 for span in _HORIZONS]
    errors = torch.stack([(s[..., :2].norm(dim=-1) + 0.5 * s[..., 2].abs()).mean(dim=0) for s in shifts])
    start = drift[round(RATE), :, :2].norm(dim=-1).mean()  # what the first second leaves behind
    return _relative(errors, _FINE) + _START_WEIGHT * start, errors.mean()


def velocity_loss(out: Filtered, truth: Any) -> tuple[Tensor, Tensor]:
    errors = (out.velocity - truth.velocity)[SETTLING:].norm(dim=-1)
    return _relative(errors, _FINE), errors.mean()


def height_loss(out: Filtered, truth: Any) -> Tensor:
    """The floor's error counts too, as it is the only one that adds up beyond a window."""
    steps = out.to_height + torch.cat([truth.height_error[:1], (out.steps - truth.step)[1:, :, 2]])
    rise, half = truth.floor - truth.floor[0], len(steps) // 2
    flat = rise.abs().amax(dim=0) < 0.01
    floor = (out.to_floor.cumsum(dim=0) - rise).abs() * torch.where(flat, _FLAT_WEIGHT, 1.0)
    return _relative((steps.cumsum(dim=0).abs() + floor)[half:], _FINE_HEIGHT)


def label_loss(out: Filtered, cues: Any, truth: Any) -> tuple[Tensor, Tensor]:
    """Of the contacts, and of the two alarms."""
    alarms = alarm_logit(torch.stack([cues.hanging, cues.unsupported], dim=-1))
    wanted = torch.stack([truth.hanging, truth.unsupported], dim=-1)
    weights = wanted + _FALSE_ALARM_WEIGHT * (1 - wanted)
    return cross_entropy(out.logits, truth.contact), cross_entropy(alarms, wanted, weights)


def _laplace(errors: Tensor, variances: Tensor) -> Tensor:
    return (errors.abs() * (2 / variances).sqrt() + variances.log() / 2).mean()


def spread_loss(out: Filtered, features: Any, cues: Any, truth: Any) -> Tensor:
    """Fits the reported spread, without letting it steer the estimate."""
    reported = out.variance.detach() + scaled_by_axis(REPORT_NOISE, cues.report).square()
    velocity = _laplace((out.velocity.detach() - truth.velocity)[SETTLING:], reported[SETTLING:])
    scatter, steps = features.motion.trends.scatter + spread.LEAST_SCATTER, out.steps.detach()[..., :2]
    stride = (scaled(spread.STRIDE * scatter, cues.stride)[..., None] * steps)[SETTLING:].sum(dim=0)
    walk = (scaled(spread.DRIFT * scatter, cues.drift).square() * features.dt)[SETTLING:].sum(dim=0)
    errors = (steps - truth.step[..., :2])[SETTLING:].sum(dim=0)
    return velocity + _laplace(errors, (stride.square().sum(dim=-1) + walk + 1e-7)[:, None])
