"""Mends the stamps of a truth that was logged on arrival, or copied into every row of a faster log."""

from dataclasses import replace

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.logs._streams import usual_step
from focus_isaac.logs.log import Trajectory

_LEAST_CHANGES = 5


def without_held_poses(truth: Trajectory) -> Trajectory:
    """Where most poses are held for a while, only their first rows are measurements."""
    fresh = np.append(True, np.diff(truth.position, axis=0).any(axis=1))
    held = fresh[:-1] & ~fresh[1:]
    return truth[fresh] if held.sum() > max(0.5 * fresh.sum(), _LEAST_CHANGES) else truth


def unbunched(truth: Trajectory) -> Trajectory:
    """Poses that came in a bunch were late, all but the last, and are moved back to where they were due."""
    t, index = truth.t, np.arange(len(truth))
    timely = np.flatnonzero(np.append(np.diff(t) > 0.5 * usual_step(t), True))
    if len(timely) < 2:
        return truth
    period = np.median(np.diff(t[timely]) / np.diff(timely))
    last_of_bunch = timely[np.searchsorted(timely, index)]
    evenly = np.interp(index, timely, t[timely], left=-np.inf)
    due = np.maximum(evenly, t[last_of_bunch] - period * (last_of_bunch - index))

    def haste(times: Array) -> float:
        return float((np.square(np.diff(truth.position, axis=0)).sum(axis=1) / np.diff(times).clip(1e-9)).sum())

    # Stamps that are uneven but right already give the smoother motion.
    return replace(truth, t=due) if haste(due) < 0.8 * haste(t) else truth
