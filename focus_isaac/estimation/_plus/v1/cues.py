"""The source of `focus-plus`: each frame's features, and what the network makes of them."""

import numpy as np

from focus_isaac._compiling import compiled
from focus_isaac._records import Record, Vector, floats
from focus_isaac.conventions import Array
from focus_isaac.estimation._plus.sole import SoleShape, sole_numbers
from focus_isaac.estimation._plus.v1.features import Features, describe
from focus_isaac.estimation._sensing.sample import Sample
from focus_isaac.estimation.algebra import put, scale
from focus_isaac.estimation.model_file import Model
from focus_isaac.robot.profile import Sole


class FootCues(Record):
    trust: float
    pivot_x: float
    pivot_y: float
    slip: Vector


class Spread(Record):
    horizontal: float
    vertical: float


class Cues(Record):
    """The network's output, each number in [-1, 1]. Its order is fixed by the model's version."""

    feet: tuple[FootCues, FootCues]
    noise: Spread
    process: float
    report: Spread


class Reading(Record):
    features: Features
    cues: Cues


class PlusCues:
    """Maps frames to readings. With no model, the cues are zero."""

    def __init__(self, sole: Sole, model: Model | None) -> None:
        self._sole, self._last = sole_numbers(sole).view(SoleShape.dtype), Sample.new()
        self._session, self._single = model.session if model else None, _blank(1)
        self._memory = np.zeros(self._session.get_inputs()[1].shape if self._session else 0, np.float32)

    def __call__(self, frames: Array) -> Array:
        readings, motions, cues = self._single if len(frames) == 1 else _blank(len(frames))
        _describe_all(frames, self._last, self._sole, readings)
        if self._session:
            dt = frames["dt"]
            restarts = () if len(frames) == 1 else np.flatnonzero(dt[1:] == 0) + 1
            for first, end in zip((0, *restarts), (*restarts, len(frames)), strict=True):
                if dt[first] == 0:
                    self._memory[:] = 0.0
                feed = {"features": motions[first:end].astype(np.float32), "memory": self._memory}
                cues[first:end], self._memory = self._session.run(None, feed)
            _temper(frames, readings)
        return readings


def _blank(count: int) -> tuple[Array, Array, Array]:
    readings = Reading.new(count)
    return readings, floats(readings["features"]["motion"]), floats(readings["cues"])


@compiled
def _describe_all(frames: Array, last: Array, sole: Array, readings: Array) -> None:
    for index, frame in enumerate(frames):
        describe(frame, last[0] if frame.dt != 0 else frame, sole[0], readings[index].features)
        last[0] = frame


@compiled
def _temper(frames: Array, readings: Array) -> None:
    """Much of what the network corrects is the aliasing of single samples, which averaged frames lack."""
    for index, frame in enumerate(frames):
        if frame.input_dt < frame.dt:
            cues, k = readings[index].cues, (1 + frame.input_dt / frame.dt) / 2
            for foot in cues.feet:
                foot.trust, foot.pivot_x, foot.pivot_y = k * foot.trust, k * foot.pivot_x, k * foot.pivot_y
                put(foot.slip, scale(foot.slip, k))
            cues.noise.horizontal, cues.noise.vertical = k * cues.noise.horizontal, k * cues.noise.vertical
            cues.process *= k
