"""Sources of the two foot weights, for the paper's filter. Each maps frames to an array (frames, 2)."""

import numpy as np

from focus_isaac._records import floats
from focus_isaac.conventions import Array
from focus_isaac.estimation._sensing.loads import LoadSignals
from focus_isaac.estimation._sensing.sample import Sample, foot_heights
from focus_isaac.estimation.model_file import Model
from focus_isaac.robot.profile import ContactThreshold, RobotProfile

WINDOW = 50  # frames

_LEVEL_FEET = 0.005  # m; feet this close in height are both down


def network_columns(joints: int) -> Array:
    """The paper's Eq. 7, as columns of a frame."""
    frame = Sample.columns()
    return np.concatenate([frame.acc, frame.gyro, frame.joints.position[:joints], frame.joints.velocity[:joints]])


def cut(weights: Array) -> Array:
    return (weights > 0.5) * 1.0


class TransformerWeights:
    """Runs the window that ends at each frame. In the first second, the window is shorter."""

    def __init__(self, model: Model, hard: bool = False) -> None:
        self._session, self._hard = model.session, hard
        self._columns = network_columns(len(model.info.joint_names))
        # Each frame is stored twice, so that the latest window is always one unbroken slice.
        self._ring, self._seen = np.zeros((1, 2 * WINDOW, len(self._columns)), np.float32), 0

    def __call__(self, frames: Array) -> Array:
        weights, rows = np.empty((len(frames), 2)), floats(frames)
        for index, dt in enumerate(frames["dt"].tolist()):
            self._seen = self._seen + 1 if dt else 1
            end = (self._seen - 1) % WINDOW + WINDOW + 1
            self._ring[0, end - 1] = self._ring[0, end - 1 - WINDOW] = rows[index][self._columns]
            weights[index] = self._session.run(None, {"window": self._ring[:, end - min(self._seen, WINDOW) : end]})[0]
        return cut(weights) if self._hard else weights


def lower_foot(frames: Array) -> Array:
    return (foot_heights(frames) < _LEVEL_FEET) * 1.0


class ThresholdWeights:
    def __init__(self, profile: RobotProfile, threshold: ContactThreshold) -> None:
        self._loads = LoadSignals(profile)
        self._signal, self._value = getattr(self._loads, threshold.signal), threshold.value

    def __call__(self, frames: Array) -> Array:
        return ((self._signal(frames) > self._value) | self._loads.stands(frames)) * 1.0
