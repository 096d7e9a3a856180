"""The source of `focus-plus`: each frame's features, and what the network makes of them."""

import numpy as np

from focus_isaac._compiling import compiled
from focus_isaac._records import Record, Vector, floats
from focus_isaac.conventions import Array
from focus_isaac.estimation._plus.features import Features
from focus_isaac.estimation._plus.pilot import Pilot, fly
from focus_isaac.estimation._plus.sole import SoleShape, sole_numbers
from focus_isaac.estimation.model_file import Model
from focus_isaac.robot.profile import Sole

MODEL_VERSION = 2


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
    process: Spread
    hanging: float  # the legs say nothing of the body's motion
    unsupported: float  # something else than the feet bears weight
    grounded: float  # the standing foot shows where the floor is
    uneven: float  # and the floor has changed
    report: Spread  # of the velocity, within a step
    stride: float  # the error of position that grows with distance
    drift: float  # and that which grows with time


class Reading(Record):
    features: Features
    cues: Cues


class PlusCues:
    """Maps frames to readings. With no model, the cues are zero."""

    def __init__(self, sole: Sole, model: Model | None) -> None:
        self._pilot = Pilot.new(sole=sole_numbers(sole).view(SoleShape.dtype))
        self._fresh, self._session, self._single = self._pilot.copy(), model.session if model else None, _blank(1)
        self._memory = np.zeros(self._session.get_inputs()[1].shape if self._session else 0, np.float32)

    def __call__(self, frames: Array) -> Array:
        readings, motions, cues = self._single if len(frames) == 1 else _blank(len(frames))
        if _fly_all(frames, self._pilot, self._fresh, readings) and self._session:
            starts = np.flatnonzero(frames["dt"] == 0)
            for first, end in zip((0, *starts), (*starts, len(frames)), strict=True):
                if first in starts:
                    self._memory[:] = 0.0
                if end > first:
                    self._infer(motions[first:end], cues[first:end])
        elif self._session:
            self._infer(motions, cues)
        return readings

    def _infer(self, motions: Array, cues: Array) -> None:
        assert self._session
        cues[:], self._memory = self._session.run(
            None, {"features": motions.astype(np.float32), "memory": self._memory}
        )


def _blank(count: int) -> tuple[Array, Array, Array]:
    readings = Reading.new(count)
    return readings, floats(readings["features"]["motion"]), floats(readings["cues"])


@compiled
def _fly_all(frames: Array, pilot: Array, fresh: Array, readings: Array) -> bool:
    """Returns whether tracking starts at any of the frames."""
    starts = False
    for index, frame in enumerate(frames):
        if frame.is_first:
            pilot[0] = fresh[0]
        fly(pilot[0], frame, readings[index].features)
        starts |= frame.dt == 0
    return starts
