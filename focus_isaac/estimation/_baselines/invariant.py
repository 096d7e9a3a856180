"""Hartley's contact-aided invariant EKF, which CoCo-InEKF also uses.

The state is X = (R, v, p, d_1..d_N) with both IMU biases, and its error is right-invariant. Each contact point has a
fixed slot. A point that is off the ground is not observed, and is placed anew when it lands, which is the same as
removing it and adding it again.
"""

from typing import NamedTuple

import numpy as np

from focus_isaac._compiling import compiled
from focus_isaac._records import Matrix, Record
from focus_isaac.conventions import Array
from focus_isaac.estimation._baselines import kalman as k
from focus_isaac.estimation._baselines.kalman import ACC_BIAS, ATTITUDE, GYRO_BIAS, POSITION, VELOCITY, skew
from focus_isaac.estimation._loop import CompiledFilter, Estimate, filter_loop
from focus_isaac.estimation._rotations import put_mat, rotate
from focus_isaac.estimation._sensing.frames import FRAME_PERIOD
from focus_isaac.estimation._sensing.sample import Sample, height_over_ankle
from focus_isaac.estimation.algebra import Z, add, put


class PointCues(Record):
    down: float  # if above zero
    slip_root: Matrix  # L of its slip covariance L L', in the IMU's axes


class _State(NamedTuple):
    points: Array
    foot_height: float
    acc_noise: float
    fk_noise: float
    attitude_noise: float
    rotation: Array
    x: Array  # laid out like the error state, with nothing in the attitude's rows
    covariance: Array
    cues: Array  # of the latest frame
    was_down: Array
    last_gyro: Array


class InvariantFilter(CompiledFilter):
    """`points` (2, n, 3) are in each foot's frame. An `attitude_noise` of zero ignores the input's attitude."""

    def __init__(
        self,
        points: Array,
        foot_height: float,
        acc_noise: float,
        fk_noise: float,
        attitude_noise: float,
        of_base: bool = False,
    ) -> None:
        count, settings = 2 * points.shape[1], map(float, (foot_height, acc_noise, fk_noise, attitude_noise))
        x, cues, was_down = np.zeros(k.BODY_SIZE + 3 * count), PointCues.new(count), np.zeros(count, bool)
        state = _State._make([points.astype(float), *settings, np.eye(3), x, np.diag(x), cues, was_down, np.zeros(3)])
        super().__init__(_loop, (state,), of_base)

    def advance(self, samples: Array, frames: Array, cues: Array, out: Array) -> None:
        super().advance(samples, frames, np.ascontiguousarray(cues).view(PointCues.dtype), out)


@compiled
def point_rows(point: int) -> slice:
    return slice(k.BODY_SIZE + 3 * point, k.BODY_SIZE + 3 * point + 3)


@compiled
def _columns(state: _State) -> list[slice]:
    """Of X: v, p and each d."""
    return [VELOCITY, POSITION] + [point_rows(point) for point in range(len(state.cues))]


@compiled
def _start(state: _State, sample: Sample) -> None:
    x, size = state.x, len(state.x)
    if sample.is_first:
        x[POSITION][Z] = state.foot_height + height_over_ankle(sample)
    put_mat(state.rotation, sample.rotation)
    variances, lever = np.full(size, 1e-8), np.zeros((size, 3))
    variances[: k.BODY_SIZE] = k.START_VARIANCES
    variances[ATTITUDE], x[VELOCITY], state.was_down[:] = 1e-8, 0.0, False
    # An error of attitude alone turns the position about the origin, in these coordinates.
    lever[ATTITUDE], lever[POSITION] = np.eye(3), skew(x[POSITION])
    state.covariance[:] = np.diag(variances) + k.START_ATTITUDE * lever @ lever.T


@compiled
def _predict(state: _State, sample: Sample) -> None:
    dt, x, rotation = sample.dt, state.x, state.rotation
    transition, adjoint = np.eye(len(x)), np.zeros((len(x), 3))
    adjoint[ATTITUDE] = rotation
    for rows in _columns(state):
        adjoint[rows] = skew(x[rows]) @ rotation
    transition[VELOCITY, ATTITUDE], transition[POSITION, VELOCITY] = skew(k.DOWN) * dt, np.eye(3) * dt
    transition[:, GYRO_BIAS] -= adjoint * dt
    transition[VELOCITY, ACC_BIAS] = -rotation * dt
    noise = k.imu_noise(adjoint, state.acc_noise)
    for point, cue in enumerate(state.cues):
        root = rotation @ cue.slip_root
        noise[point_rows(point), point_rows(point)] += root @ root.T
    state.covariance[:] = transition @ (state.covariance + noise * dt) @ transition.T
    rate = (sample.gyro + state.last_gyro) / 2 - x[GYRO_BIAS]
    k.integrate_imu(rotation, x[VELOCITY], x[POSITION], rate, sample.acc - x[ACC_BIAS], dt)


@compiled
def _correct(state: _State, sample: Sample, fk: Array, seen: Array) -> None:
    x, rotation, size = state.x, state.rotation, 3 * len(seen) + 3
    jacobian, residual, sigmas = np.zeros((size, len(x))), np.zeros(size), np.full(size, state.fk_noise)
    for place, point in enumerate(seen):
        rows = slice(3 * place, 3 * place + 3)
        jacobian[rows, POSITION], jacobian[rows, point_rows(point)] = -np.eye(3), np.eye(3)
        residual[rows] = rotation @ fk[point] - (x[point_rows(point)] - x[POSITION])
    if state.attitude_noise > 0:
        rows = slice(size - 3, size)
        jacobian[rows, ATTITUDE], sigmas[rows] = np.eye(3), state.attitude_noise
        residual[rows] = k.log_vector(sample.rotation @ rotation.T)
    delta = k.update(state.covariance, jacobian, sigmas**2 * FRAME_PERIOD / sample.dt, residual)
    turn, half = k.exp_matrix(delta[ATTITUDE]), skew(delta[ATTITUDE]) / 2
    left_jacobian = np.eye(3) + half + half @ half / 1.5  # its series
    put_mat(rotation, turn @ rotation)
    for rows in _columns(state):
        put(x[rows], turn @ x[rows] + left_jacobian @ delta[rows])
    for rows in (GYRO_BIAS, ACC_BIAS):
        put(x[rows], x[rows] + delta[rows])


@compiled
def _on_frame(state: _State, frame: Sample, cues: Array, samples: Array) -> None:
    for point, cue in enumerate(cues):
        state.cues[point] = cue


@compiled
def _on_sample(state: _State, sample: Sample, estimate: Estimate) -> None:
    x, covariance, each = state.x, state.covariance, state.points.shape[1]
    fk, down, estimate.weights[:] = np.empty((2 * each, 3)), np.empty(2 * each, np.bool_), 0.0
    for point, cue in enumerate(state.cues):
        side, own = divmod(point, each)
        put(fk[point], add(sample.feet[side].position, rotate(sample.feet[side].axes, state.points[side, own])))
        down[point] = cue.down > 0
        # A weight to read: how firmly the foot's firmest point is held.
        estimate.weights[side] = max(estimate.weights[side], down[point] / (1 + np.square(cue.slip_root).sum()))
    if sample.dt == 0:
        _start(state, sample)
    else:
        _predict(state, sample)
        _correct(state, sample, fk, np.flatnonzero(down & state.was_down))
    for landed in np.flatnonzero(down & ~state.was_down):
        rows = point_rows(int(landed))
        put(x[rows], x[POSITION] + state.rotation @ fk[landed])
        covariance[rows] = covariance[POSITION]
        covariance[:, rows] = covariance[:, POSITION]
        covariance[rows, rows] += state.fk_noise**2 * np.eye(3)
    state.was_down[:], state.last_gyro[:] = down, sample.gyro

    to_position, to_velocity = np.eye(len(x))[POSITION], np.eye(len(x))[VELOCITY]  # from the invariant error
    to_position[:, ATTITUDE], to_velocity[:, ATTITUDE] = -skew(x[POSITION]), -skew(x[VELOCITY])
    plain = np.vstack((to_position, to_velocity))
    k.report(estimate, state.rotation, x[POSITION], x[VELOCITY], plain @ covariance @ plain.T)


_loop = filter_loop(_on_frame, _on_sample)
