"""Legolas: a network gives each frame's change of pose, and these are chained with no filter."""

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.estimation import rows as r
from focus_isaac.estimation.algebra import compiled
from focus_isaac.estimation.baselines import kalman as k
from focus_isaac.estimation.baselines.kalman import exp_matrix, log_vector, matrix_at, report_pose
from focus_isaac.estimation.output import QUEUE_STATE_SIZE, admit, clear

HISTORY = 50  # frames
# Cues, in the previous frame's axes: translation, two columns of the rotation, the variance of each of those nine,
# and the logit of standing still.
TRANSLATION, ROTATION, VARIANCE, STILL = 0, 3, 9, 18
_STARTED, _SPREAD = QUEUE_STATE_SIZE, QUEUE_STATE_SIZE + 1


def features(frames: Array) -> Array:
    """Gyro, roll and pitch, and the joints' positions, velocities and targets."""
    x, y, z = frames[:, r.ROTATION + 6 : r.ROTATION + 9].T
    tilt = np.column_stack([np.arctan2(y, z), -np.arcsin(x.clip(-1, 1))])
    return np.concatenate([frames[:, r.GYRO : r.GYRO + 3], tilt, frames[:, r.JOINTS :]], axis=1)


class PoseChain:
    """With `own_attitude` the network's rotations are chained too, as in Legolas. Without, the input's is used."""

    def __init__(self, foot_height: float, own_attitude: bool, of_base: bool = False) -> None:
        self._options = float(foot_height), own_attitude, of_base
        self._rotation, self._motion = np.eye(3), np.zeros((2, 3))  # position, velocity
        self._queue, self._state = np.zeros((1, r.JOINTS)), np.zeros(_SPREAD + 2)
        self.reset()

    def reset(self) -> None:
        self._motion[:] = 0.0
        clear(self._state)

    def advance(self, samples: Array, frames: Array, cues: Array, out: Array) -> None:
        _advance(samples, frames, cues, out, self._rotation, self._motion, self._queue, self._state, *self._options)


@compiled
def _gram_schmidt(columns: Array) -> Array:
    first = columns[:3] / np.linalg.norm(columns[:3])
    second = columns[3:6] - first * (first * columns[3:6]).sum()
    second /= np.linalg.norm(second)
    return np.column_stack((first, second, np.cross(first, second)))


@compiled
def _advance(
    samples: Array,
    frames: Array,
    cues: Array,
    outputs: Array,
    rotation: Array,
    motion: Array,
    queue: Array,
    state: Array,
    foot_height: float,
    own_attitude: bool,
    of_base: bool,
) -> None:
    frame = 0
    for index in range(len(samples)):
        sample, out = samples[index], outputs[index]
        if not admit(sample, queue, state, out):
            continue
        if not state[_STARTED]:
            motion[0, 2], state[_STARTED] = foot_height - k.lowest_ankle(sample), 1.0
        if sample[r.HAS_FRAME]:
            cue, step = cues[frame], frames[frame, r.STEP]
            moving = cue[STILL] < 0 and step > 0
            motion[1] = rotation @ cue[TRANSLATION:ROTATION].copy() * (moving / r.FRAME_PERIOD)
            motion[0] += motion[1] * step
            if step == 0 or not own_attitude:
                rotation[:] = matrix_at(frames[frame], r.ROTATION)
            elif moving:
                rotation[:] = rotation @ exp_matrix(log_vector(_gram_schmidt(cue[ROTATION:])) * step / r.FRAME_PERIOD)
            state[_SPREAD + 1] = cue[VARIANCE : VARIANCE + 3].mean()
            state[_SPREAD] += state[_SPREAD + 1]
            frame += 1
        spreads = np.array([state[_SPREAD], state[_SPREAD + 1] / r.FRAME_PERIOD**2])
        out[r.OUT_COVARIANCE :] = np.diag(np.repeat(spreads, 3)).ravel()
        attitude = rotation if own_attitude else matrix_at(sample, r.ROTATION)
        report_pose(queue, state, attitude, motion[0], motion[1], of_base, out)
