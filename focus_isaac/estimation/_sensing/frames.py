"""Anti-aliased 50 Hz frames from samples at any rate."""

from typing import Annotated

import numpy as np

from focus_isaac._compiling import compiled
from focus_isaac._records import Record
from focus_isaac.conventions import RATE, Array
from focus_isaac.estimation._sensing.sample import Sample

FRAME_PERIOD = 1 / RATE
HISTORY = 256  # samples; two frames' worth at 5 kHz

_FRAME_LIKE_STEP = 0.018  # s; samples this far apart are frames themselves
_MEANS = slice(int(Sample.columns().acc[0]), int(Sample.columns().gyro[0]))
_INSTANTS = slice(_MEANS.stop, Sample.width)


class Framer(Record):
    every_sample: bool
    count: int
    mean_dt: float
    grid_start: float  # frames are counted from it, since adding periods to a Unix time piles up rounding errors
    grid_frames: int
    history: Annotated[Array, Sample, HISTORY]


@compiled
def _average(state: Framer, columns: slice, start: float, stop: float, lead: float, frame: Array) -> None:
    """Over the times `start` to `stop`. A sample covers one step, `lead` of it ahead of its time."""
    total, mean = 0.0, frame.view(np.float64)[columns]
    mean[:] = 0.0
    for back in range(min(state.count, HISTORY)):
        at = (state.count - 1 - back) % HISTORY
        sample, values = state.history[at], state.history[at : at + 1].view(np.float64)[columns]
        end = sample.t + lead * sample.dt
        overlap = min(end, stop) - max(end - sample.dt, start)
        if overlap > 0 or total == 0:
            weight = max(overlap, 1e-12)
            total += weight
            for column in range(len(mean)):
                mean[column] += weight * values[column]
        if end < start or sample.dt == 0:
            break
    for column in range(len(mean)):
        mean[column] /= total


@compiled
def make_frame(state: Framer, sample: Sample, frame: Array) -> bool:
    """Take a sample, and fill `frame`, an array of one, if it completes one.

    A frame is a box average centred on its time, so it is complete half a period after that.
    """
    if sample.dt > 0:
        state.mean_dt += (sample.dt - state.mean_dt) * max(0.02, 1 / state.count)
    state.history[state.count % HISTORY] = sample
    state.count += 1
    t, previous = sample.t, state.grid_start + state.grid_frames * FRAME_PERIOD
    is_frame = sample.dt == 0 or state.every_sample or max(sample.dt, state.mean_dt) > _FRAME_LIKE_STEP
    if not is_frame and t + 0.6 * sample.dt < previous + 1.5 * FRAME_PERIOD:
        return False
    frame[0] = sample
    if is_frame:
        state.grid_start, state.grid_frames = t, 0
    else:
        t = previous + FRAME_PERIOD
        state.grid_frames += 1
        _average(state, _INSTANTS, t - FRAME_PERIOD / 2, t + FRAME_PERIOD / 2, 0.5, frame)
    if sample.dt > 0 and not state.every_sample:
        _average(state, _MEANS, previous, t, 0.0, frame)
        frame[0].t, frame[0].dt = t, t - previous
    return True
