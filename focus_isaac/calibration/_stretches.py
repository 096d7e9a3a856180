"""Cuts logs into smooth stretches at 50 Hz, and marks when each foot stands."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.ndimage import minimum_filter1d
from scipy.signal import lfilter

from focus_isaac.conventions import GEAR_TIME, LONGEST_STEP, RATE, SEATING_TORQUE, Array
from focus_isaac.estimation.odometry import Odometry
from focus_isaac.logs._fit import Smoothed
from focus_isaac.logs.log import Log, Trajectory

_SHORTEST, _LONGEST, _MOST = 2.0, 12.0, 200.0  # s: of a stretch, and of them all
_MARGIN = 0.3  # s at each end, which a lag or a blur may reach beyond
_TRUSTED = 0.5  # of a foot's weight


@dataclass(frozen=True)
class Stretch:
    log: Log  # as it was logged
    smoothed: Smoothed  # for joints, it has the angles, the torques, their signs, and the attitude's quaternion
    usable: Array  # for each frame, like the rest
    stands: Array  # (frames, feet)
    velocity: Array  # in the world


def _cut(log: Log, track: Trajectory) -> Iterator[tuple[Log, Trajectory]]:
    """Only what the estimator found healthy."""
    assert track.health is not None
    rows = np.flatnonzero(track.health == 0)
    steps = np.diff(log.t[rows])
    for run in np.split(rows, np.flatnonzero((steps <= 0) | (steps > LONGEST_STEP)) + 1):
        if len(run) > 1 and (seconds := log.t[run[-1]] - log.t[run[0]]) >= _SHORTEST:
            for part in np.array_split(run, int(np.ceil(seconds / _LONGEST))):
                yield log[part], track[part]


def _smoothed(log: Log, track: Trajectory) -> Stretch:
    assert track.weights is not None and track.velocity is not None
    torques = np.nan_to_num(log.joint_effort) if log.joint_effort is not None else np.zeros_like(log.joint_pos)
    keep = np.exp(-np.median(np.diff(log.t)) / GEAR_TIME)
    torques = lfilter([1 - keep], [1, -keep], torques, axis=0)
    flips = np.append(1.0, np.copysign(1.0, (track.quat[1:] * track.quat[:-1]).sum(axis=1)).cumprod())
    columns = np.hstack([log.joint_pos, torques, np.tanh(torques / SEATING_TORQUE), track.quat * flips[:, None]])
    smoothed = Smoothed(replace(log, joint_pos=columns, quat=track.quat))
    t, own = smoothed.sampled().t, log.t - log.t[0]
    weights, velocity = (make_interp_spline(own, v, k=1)(t.clip(max=own[-1])) for v in (track.weights, track.velocity))
    usable = minimum_filter1d(np.ones(len(t), bool), 2 * round(_MARGIN * RATE) + 1, mode="constant")
    return Stretch(log, smoothed, usable, (weights > _TRUSTED) & usable[:, None], velocity)


def stretches_of(logs: Sequence[Log], odometry: Odometry) -> list[Stretch]:
    """Of more data than the fit needs, stretches are taken evenly from all of it."""
    parts: list[tuple[Log, Trajectory]] = []
    for log in logs:
        odometry.reset()
        parts += _cut(log, odometry.run(log))
    seconds = sum(log.t[-1] - log.t[0] for log, _ in parts)
    count = min(len(parts), int(np.ceil(len(parts) * _MOST / max(seconds, _MOST))))
    return [_smoothed(*parts[at]) for at in np.linspace(0, len(parts) - 1, count).round().astype(int)]
