"""Hartley's contact-aided invariant EKF, which CoCo-InEKF also uses.

The state is X = (R, v, p, d_1..d_N) with both IMU biases, and its error is right-invariant. Each contact point has a
fixed slot. A point that is off the ground is not observed, and is placed anew when it lands, which is the same as
removing it and adding it again.
"""

from typing import Any

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.estimation import rows as r
from focus_isaac.estimation.algebra import compiled
from focus_isaac.estimation.baselines import kalman as k
from focus_isaac.estimation.baselines.kalman import exp_matrix, log_vector, matrix_at, report_pose, skew, update
from focus_isaac.estimation.output import QUEUE_STATE_SIZE, admit, clear

# A contact point's cues: whether it is down, then a root L of its slip covariance L L', in the IMU's axes.
DOWN, SLIP_ROOT, POINT_CUES = 0, 1, 10
_STARTED, _GYRO = QUEUE_STATE_SIZE, QUEUE_STATE_SIZE + 1
_V, _P, _POINTS = 0, 1, 2  # rows of X's columns; the gyro's bias and the accelerometer's come last


class InvariantFilter:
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
        count = 2 * points.shape[1]
        self._options: tuple[Any, ...] = (
            points.astype(float),
            float(foot_height),
            (acc_noise, fk_noise, attitude_noise),
            of_base,
        )
        self.rotation, self.columns = np.eye(3), np.zeros((count + 4, 3))
        self.covariance = np.zeros((3 * count + 15, 3 * count + 15))
        self._held, self._down = np.zeros((count, POINT_CUES)), np.zeros(count, dtype=bool)
        self._queue, self._state = np.zeros((1, r.JOINTS)), np.zeros(_GYRO + 3)
        self.reset()

    def reset(self) -> None:
        self.columns[:] = 0.0
        clear(self._state)

    def advance(self, samples: Array, frames: Array, cues: Array, out: Array) -> None:
        estimate = self.rotation, self.columns, self.covariance
        _advance(samples, cues, out, *estimate, self._held, self._down, self._queue, self._state, *self._options)


@compiled
def _predict(
    sample: Array, gyro: Array, rotation: Array, x: Array, covariance: Array, cues: Array, acc_noise: float
) -> None:
    dt, size = sample[r.STEP], len(covariance)
    transition, adjoint, noise = np.eye(size), np.zeros((size, 3)), np.zeros((size, size))
    adjoint[:3] = rotation
    for column in range(len(x) - 2):
        adjoint[3 + 3 * column : 6 + 3 * column] = skew(x[column]) @ rotation
    transition[3:6, :3], transition[6:9, 3:6] = skew(k.DOWN) * dt, np.eye(3) * dt
    transition[:, -6:-3] -= adjoint * dt
    transition[3:6, -3:] = -rotation * dt
    for point in range(len(cues)):
        root, at = rotation @ matrix_at(cues[point], SLIP_ROOT), 9 + 3 * point
        noise[at : at + 3, at : at + 3] = root @ root.T
    for axis in range(3):
        noise[3 + axis, 3 + axis] = acc_noise**2
        noise[axis - 6, axis - 6], noise[axis - 3, axis - 3] = k.GYRO_BIAS_WALK**2, k.ACC_BIAS_WALK**2
    covariance[:] = transition @ (covariance + (noise + k.GYRO_NOISE**2 * adjoint @ adjoint.T) * dt) @ transition.T

    turned = rotation @ exp_matrix((gyro - x[-2]) * dt)
    acceleration = (rotation + turned) / 2 @ (sample[r.ACC : r.ACC + 3] - x[-1]) + k.DOWN
    x[_P] += (x[_V] + acceleration * dt / 2) * dt
    x[_V] += acceleration * dt
    rotation[:] = turned


@compiled
def _correct(
    sample: Array, fk: Array, seen: Array, rotation: Array, x: Array, covariance: Array, fk_var: float, tilt_var: float
) -> None:
    size = 3 * len(seen) + 3
    jacobian, residual, noise = np.zeros((size, len(covariance))), np.zeros(size), np.full(size, fk_var)
    for row, point in enumerate(seen):
        rows = slice(3 * row, 3 * row + 3)
        jacobian[rows, 6:9], jacobian[rows, 9 + 3 * point : 12 + 3 * point] = -np.eye(3), np.eye(3)
        residual[rows] = rotation @ fk[point] - (x[_POINTS + point] - x[_P])
    if tilt_var > 0:
        jacobian[-3:, :3], noise[-3:] = np.eye(3), tilt_var
        residual[-3:] = log_vector(matrix_at(sample, r.ROTATION) @ rotation.T)
    delta = update(covariance, jacobian, noise, residual).reshape(-1, 3)
    turn, half = exp_matrix(delta[0]), skew(delta[0]) / 2
    rotation[:] = turn @ rotation
    x[:-2] = x[:-2] @ turn.T + delta[1:-2] @ (np.eye(3) + half + half @ half / 1.5).T  # the left Jacobian's series
    x[-2:] += delta[-2:]


@compiled
def _start(sample: Array, rotation: Array, x: Array, covariance: Array) -> None:
    rotation[:], x[_V], variances = matrix_at(sample, r.ROTATION), 0.0, np.full(len(covariance), 1e-8)
    variances[3:6], variances[-6:-3], variances[-3:] = k.START_VELOCITY, k.START_GYRO_BIAS, k.START_ACC_BIAS
    # An error of attitude alone turns the position about the origin, in these coordinates.
    lever = np.zeros((len(covariance), 3))
    lever[:3], lever[6:9] = np.eye(3), skew(x[_P])
    covariance[:] = np.diag(variances) + k.START_ATTITUDE * lever @ lever.T


@compiled
def _advance(
    samples: Array,
    cues: Array,
    outputs: Array,
    rotation: Array,
    x: Array,
    covariance: Array,
    held: Array,
    was_down: Array,
    queue: Array,
    state: Array,
    points: Array,
    foot_height: float,
    noises: tuple[float, float, float],
    of_base: bool,
) -> None:
    frame, each, fk = 0, points.shape[1], np.zeros((len(held), 3))
    for index in range(len(samples)):
        sample, out = samples[index], outputs[index]
        if not admit(sample, queue, state, out):
            continue
        if sample[r.HAS_FRAME]:
            held[:] = cues[frame].reshape(held.shape)
            frame += 1
        for foot in range(2):
            link = r.LINKS + foot * r.LINK_SIZE
            fk[foot * each : (foot + 1) * each] = (
                sample[link : link + 3] + points[foot] @ matrix_at(sample, link + r.AXES).T
            )
        down, gyro = held[:, DOWN] > 0, sample[r.GYRO : r.GYRO + 3]
        if sample[r.STEP] == 0:
            if not state[_STARTED]:
                x[_P, 2], state[_STARTED] = foot_height - k.lowest_ankle(sample), 1.0
            _start(sample, rotation, x, covariance)
            was_down[:] = False
        else:
            rate_scale = r.FRAME_PERIOD / sample[r.STEP]
            _predict(sample, (gyro + state[_GYRO:]) / 2, rotation, x, covariance, held, noises[0])
            seen = np.flatnonzero(down & was_down)
            _correct(
                sample, fk, seen, rotation, x, covariance, rate_scale * noises[1] ** 2, rate_scale * noises[2] ** 2
            )
        for point in np.flatnonzero(down & ~was_down):
            at = 9 + 3 * point
            x[_POINTS + point] = x[_P] + rotation @ fk[point]
            covariance[at : at + 3] = covariance[6:9]
            covariance[:, at : at + 3] = covariance[:, 6:9]
            covariance[at : at + 3, at : at + 3] += noises[1] ** 2 * np.eye(3)
        was_down[:], state[_GYRO:] = down, gyro

        plain = np.zeros((6, 9))  # from the invariant error to that of position and velocity
        plain[:3, :3], plain[:3, 6:], plain[3:, :3], plain[3:, 3:6] = -skew(x[_P]), np.eye(3), -skew(x[_V]), np.eye(3)
        out[r.OUT_COVARIANCE :] = (plain @ covariance[:9, :9].copy() @ plain.T).ravel()
        for foot in range(2):  # a weight to read: how firmly the foot's firmest point is held
            trust = 0.0
            for own in range(foot * each, (foot + 1) * each):
                trust = max(trust, down[own] / (1 + np.square(held[own, SLIP_ROOT:]).sum()))
            out[r.OUT_WEIGHTS + foot] = trust
        report_pose(queue, state, rotation, x[_P], x[_V], of_base, out)
