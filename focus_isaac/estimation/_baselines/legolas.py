"""Legolas: a network gives each frame's change of pose, and these are chained with no filter."""

from typing import Annotated

import numpy as np

from focus_isaac._compiling import compiled
from focus_isaac._records import Matrix, Record, Vector
from focus_isaac.conventions import Array
from focus_isaac.estimation._baselines.kalman import exp_matrix, log_vector, report
from focus_isaac.estimation._loop import CompiledFilter, Estimate, filter_loop
from focus_isaac.estimation._rotations import put_mat
from focus_isaac.estimation._sensing.frames import FRAME_PERIOD
from focus_isaac.estimation._sensing.sample import Sample, height_over_ankle, joint_signals
from focus_isaac.estimation.algebra import Z, put

HISTORY = 50  # frames


class Change(Record):
    """Over a frame, in the previous frame's axes."""

    translation: Vector
    axes: Annotated[Array, float, 2, 3]  # the first two columns of the rotation


class Cues(Record):
    change: Change
    variance: Change
    still: float  # a logit


class _State(Record):
    foot_height: float
    own_attitude: bool
    rotation: Matrix
    position: Vector
    velocity: Vector
    position_variance: float
    velocity_variance: float


def features(frames: Array) -> Array:
    """Gyro, roll and pitch, and the joints' positions, velocities and targets."""
    x, y, z = frames["rotation"][:, Z].T
    return np.column_stack([frames["gyro"], np.arctan2(y, z), -np.arcsin(x.clip(-1, 1)), *joint_signals(frames)])


class PoseChain(CompiledFilter):
    """With `own_attitude` the network's rotations are chained too, as in Legolas. Without, the input's is used."""

    def __init__(self, foot_height: float, own_attitude: bool, of_base: bool = False) -> None:
        super().__init__(
            _loop, _State.new(foot_height=foot_height, own_attitude=own_attitude), of_base, weighs_feet=False
        )

    def advance(self, samples: Array, frames: Array, cues: Array, out: Array) -> None:
        super().advance(samples, frames, np.ascontiguousarray(cues).view(Cues.dtype).ravel(), out)


@compiled
def _gram_schmidt(columns: Array) -> Array:
    first = columns[0] / np.linalg.norm(columns[0])
    second = columns[1] - first * (first * columns[1]).sum()
    second /= np.linalg.norm(second)
    return np.column_stack((first, second, np.cross(first, second)))


@compiled
def _on_frame(state: _State, frame: Sample, cues: Cues, samples: Array) -> None:
    if frame.is_first:
        state.position[Z] = state.foot_height + height_over_ankle(frame)
    moving = cues.still < 0 and frame.dt > 0
    put(state.velocity, state.rotation @ cues.change.translation * (moving / FRAME_PERIOD))
    put(state.position, state.position + state.velocity * frame.dt)
    if frame.dt == 0 or not state.own_attitude:
        put_mat(state.rotation, frame.rotation)
    elif moving:
        turn = log_vector(_gram_schmidt(cues.change.axes)) * frame.dt / FRAME_PERIOD
        put_mat(state.rotation, state.rotation @ exp_matrix(turn))
    state.position_variance += cues.variance.translation.mean()
    state.velocity_variance = cues.variance.translation.mean() / FRAME_PERIOD**2


@compiled
def _on_sample(state: _State, sample: Sample, estimate: Estimate) -> None:
    covariance = np.diag(np.repeat(np.array([state.position_variance, state.velocity_variance]), 3))
    rotation = state.rotation if state.own_attitude else sample.rotation
    report(estimate, rotation, state.position, state.velocity, covariance)


_loop = filter_loop(_on_frame, _on_sample)
