"""What the baselines' filters share. They use plain matrices, which are slow but easy to check."""

import numpy as np

from focus_isaac._compiling import compiled
from focus_isaac.conventions import GRAVITY, Array
from focus_isaac.estimation._loop import Estimate
from focus_isaac.estimation._rotations import exp_rotation, log_rotation, put_mat
from focus_isaac.estimation.algebra import put

DOWN = np.array([0.0, 0.0, -GRAVITY])
# The variances at the start, and the sensors' noise densities that are not tuned.
START_ATTITUDE, START_VELOCITY, START_GYRO_BIAS, START_ACC_BIAS = 0.01**2, 1.0, 0.003**2, 0.05**2
GYRO_NOISE, GYRO_BIAS_WALK, ACC_BIAS_WALK = 0.005, 1e-5, 1e-3

# The rows of an error state. Contact points follow these.
ATTITUDE, VELOCITY, POSITION, GYRO_BIAS, ACC_BIAS = (slice(first, first + 3) for first in range(0, 15, 3))
BODY_SIZE = ACC_BIAS.stop
START_VARIANCES = np.repeat([START_ATTITUDE, START_VELOCITY, 1e-8, START_GYRO_BIAS, START_ACC_BIAS], 3)


@compiled
def skew(v: Array) -> Array:
    return np.array(((0.0, -v[2], v[1]), (v[2], 0.0, -v[0]), (-v[1], v[0], 0.0)))


@compiled
def exp_matrix(turn: Array) -> Array:
    return np.array(exp_rotation(turn))


@compiled
def log_vector(rotation: Array) -> Array:
    return np.array(log_rotation(rotation))


@compiled
def imu_noise(gyro_input: Array, acc_noise: float) -> Array:
    """The process noise for each second, given how the gyro's noise enters each row of the error state."""
    walks = np.zeros(len(gyro_input))
    walks[VELOCITY], walks[GYRO_BIAS], walks[ACC_BIAS] = acc_noise, GYRO_BIAS_WALK, ACC_BIAS_WALK
    return np.diag(walks**2) + GYRO_NOISE**2 * gyro_input @ gyro_input.T


@compiled
def integrate_imu(rotation: Array, velocity: Array, position: Array, rate: Array, acc: Array, dt: float) -> None:
    """In place, and in the world."""
    turned = rotation @ exp_matrix(rate * dt)
    change = ((rotation + turned) / 2 @ acc + DOWN) * dt
    put(position, position + (velocity + change / 2) * dt)
    put(velocity, velocity + change)
    put_mat(rotation, turned)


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
def report(estimate: Estimate, rotation: Array, position: Array, velocity: Array, covariance: Array) -> None:
    put_mat(estimate.rotation, rotation)
    put(estimate.position, position)
    put(estimate.velocity, velocity)
    estimate.covariance[:] = covariance
