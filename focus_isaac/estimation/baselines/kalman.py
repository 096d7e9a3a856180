"""What the baselines' filters share. They use plain matrices, which are slow but easy to check."""

import numpy as np

from focus_isaac.conventions import GRAVITY, Array
from focus_isaac.estimation import rows as r
from focus_isaac.estimation.algebra import compiled, exp_rotation, log_rotation, mat, put_mat, vec
from focus_isaac.estimation.output import PENDING, report

DOWN = np.array([0.0, 0.0, -GRAVITY])
# The variances at the start, and the sensors' noise densities that are not tuned.
START_ATTITUDE, START_VELOCITY, START_GYRO_BIAS, START_ACC_BIAS = 0.01**2, 1.0, 0.003**2, 0.05**2
GYRO_NOISE, GYRO_BIAS_WALK, ACC_BIAS_WALK = 0.005, 1e-5, 1e-3


@compiled
def matrix_at(row: Array, at: int) -> Array:
    return row[at : at + 9].copy().reshape(3, 3)


@compiled
def skew(v: Array) -> Array:
    return np.array(((0.0, -v[2], v[1]), (v[2], 0.0, -v[0]), (-v[1], v[0], 0.0)))


@compiled
def exp_matrix(turn: Array) -> Array:
    return np.array(exp_rotation(vec(turn, 0)))


@compiled
def log_vector(rotation: Array) -> Array:
    return np.array(log_rotation(mat(rotation.ravel(), 0)))


@compiled
def update(covariance: Array, jacobian: Array, noise: Array, residual: Array) -> Array:
    """Joseph's form, with independent noises. Changes `covariance`, and returns the correction."""
    shared = jacobian @ covariance
    gain = np.ascontiguousarray(np.linalg.solve(shared @ jacobian.T + np.diag(noise), shared).T)
    kept = np.eye(len(covariance)) - gain @ jacobian
    updated = kept @ covariance @ kept.T + (gain * noise) @ gain.T
    covariance[:] = (updated + updated.T) / 2
    return gain @ residual


@compiled
def lowest_ankle(sample: Array) -> float:
    """Its height relative to the IMU."""
    up = sample[r.ROTATION + 6 : r.ROTATION + 9]
    left, right = r.LINKS, r.LINKS + r.LINK_SIZE
    return min((up * sample[left : left + 3]).sum(), (up * sample[right : right + 3]).sum())


@compiled
def report_pose(
    queue: Array, state: Array, rotation: Array, position: Array, velocity: Array, of_base: bool, out: Array
) -> None:
    """Finish `out` for the sample that was just admitted, with the filter's own attitude."""
    state[PENDING] = 0
    put_mat(queue[0], r.ROTATION, mat(rotation.ravel(), 0))
    out[r.OUT_POSITION : r.OUT_VELOCITY], out[r.OUT_VELOCITY : r.OUT_QUAT] = position, velocity
    report(queue[0], queue, state, 0.0, of_base, out)
