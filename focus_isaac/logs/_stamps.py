"""Gives samples that were stamped on arrival the times at which they were taken."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import minimum_filter1d

from focus_isaac.conventions import LONGEST_STEP, Array
from focus_isaac.logs.log import Log

LONGEST_QUEUE = 1.5  # s

_SPAN = 0.5  # s over which the sensor's period is measured
_SLACK = 0.99  # of that period, for a sensor's clock that wanders
_CLEARLY_SMOOTHER = 0.7


def unbroken_clock(t: Array, usual_step: float) -> Array:
    """Runs on where `t` is set back, and stands where it is missing."""
    known = np.isfinite(t)
    steps = np.diff(t[known], prepend=t[known][:1])
    clock = np.cumsum(np.where(steps < -LONGEST_STEP, usual_step, steps))
    return clock[(np.cumsum(known) - 1).clip(min=0)] if known.any() else np.zeros(len(t))


def mean_step(t: Array) -> float:
    """Over many samples, so that bursts cancel; and in the usual stretch, so that gaps do not count."""
    span = max(min(len(t) // 4, 120), 1)
    return float(np.median(t[span:] - t[:-span])) / span


def dequeued(log: Log, period: float) -> Log:
    """A sample is at least a period older than the next. So a burst spreads back over its stall, and a drop stays."""
    lateness = unbroken_clock(log.t, LONGEST_QUEUE) - period * np.arange(len(log))
    ahead = round(LONGEST_QUEUE / period / 2) * 2 - 1
    return replace(log, t=log.t - lateness + minimum_filter1d(lateness, ahead, origin=-(ahead // 2), mode="nearest"))


def _roughness(log: Log) -> float:
    """Of the joints' speeds. Stamps that are equal or out of order count as the shortest step."""
    steps = np.diff(log.t)[:, None]
    speeds = np.diff(log.joint_pos, axis=0) / steps.clip(min=0.01 * mean_step(log.t))
    return float(np.abs(np.diff(speeds, axis=0)).mean())


def period_of_late_stamps(log: Log) -> float | None:
    """The sensor's period, if the joints move clearly more smoothly on the times that follow from it."""
    log = log[np.isfinite(log.t) & np.isfinite(log.joint_pos).all(axis=1)]
    if len(log) < 10 or (usual := mean_step(log.t)) <= 0:
        return None
    span = min(round(_SPAN / usual / 12 + 0.5) * 12, len(log) // 2)  # a whole number of the usual bursts
    spans = log.t[span:] - log.t[:-span]
    period = _SLACK * float(np.quantile(spans[spans > 0], 0.4)) / span
    steps = np.diff(log.t)
    queued = ((steps >= 0) & (steps < 0.7 * period)).any()
    return period if queued and _roughness(dequeued(log, period)) < _CLEARLY_SMOOTHER * _roughness(log) else None
