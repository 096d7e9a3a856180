"""Pronto's humanoid estimator: an error-state EKF, corrected by the body's displacement about one primary foot.

The error state is local attitude, body-frame velocity, world position, gyro bias and accelerometer bias.
"""

from collections.abc import Mapping
from typing import Annotated

import numpy as np

from focus_isaac._compiling import compiled
from focus_isaac._records import Matrix, Record
from focus_isaac.conventions import Array
from focus_isaac.estimation._baselines import kalman as k
from focus_isaac.estimation._baselines.kalman import ACC_BIAS, ATTITUDE, GYRO_BIAS, POSITION, VELOCITY, skew
from focus_isaac.estimation._baselines.pronto_gait import CERTAIN, SKIP, Gait, Parameters, grade_step, start_gait
from focus_isaac.estimation._loop import CompiledFilter, Estimate, filter_loop
from focus_isaac.estimation._rotations import put_mat
from focus_isaac.estimation._sensing.frames import FRAME_PERIOD
from focus_isaac.estimation._sensing.sample import Sample, height_over_ankle
from focus_isaac.estimation.algebra import Z, put
from focus_isaac.robot.profile import RobotProfile

PARAMETERS: dict[str, float] = {name: getattr(Parameters, name) for name in Parameters.__annotations__}


class _State(Record):
    given: Parameters
    foot_height: float
    rotation: Matrix
    x: Annotated[Array, float, k.BODY_SIZE]  # laid out like the error state, with nothing in the attitude's rows
    covariance: Annotated[Array, float, k.BODY_SIZE, k.BODY_SIZE]
    gait: Gait
    grade: int
    last: Sample


class ProntoFilter(CompiledFilter):
    """Its cues are the two feet's loads, and every sample must be a frame."""

    def __init__(self, profile: RobotProfile, parameters: Mapping[str, float], of_base: bool = False) -> None:
        given = Parameters.new(1, **{name: parameters[name] for name in PARAMETERS})
        super().__init__(_loop, _State.new(given=given, foot_height=profile.sole.depth), of_base)


@compiled
def _predict(state: _State, sample: Sample) -> None:
    dt, x, rotation, eye = sample.dt, state.x, state.rotation, np.eye(3)
    rate = (sample.gyro + state.last.gyro) / 2 - x[GYRO_BIAS]
    dynamics, gyro_input = np.zeros((len(x), len(x))), np.zeros((len(x), 3))
    gyro_input[ATTITUDE], gyro_input[VELOCITY] = eye, skew(x[VELOCITY])
    dynamics[ATTITUDE, ATTITUDE] = dynamics[VELOCITY, VELOCITY] = -skew(rate)
    dynamics[VELOCITY, ATTITUDE], dynamics[VELOCITY, ACC_BIAS] = skew(rotation.T @ k.DOWN), -eye
    dynamics[POSITION, ATTITUDE], dynamics[POSITION, VELOCITY] = -rotation @ skew(x[VELOCITY]), rotation
    dynamics[:, GYRO_BIAS] = -gyro_input
    transition, noise = np.eye(len(x)) + dynamics * dt, k.imu_noise(gyro_input, state.given.acc_noise)
    state.covariance[:] = transition @ state.covariance @ transition.T + noise * dt
    # Integrated in the world: Pronto's Euler step in the body frame suits its 1 kHz, but not 50 Hz.
    velocity = rotation @ x[VELOCITY]
    k.integrate_imu(rotation, velocity, x[POSITION], rate, sample.acc - x[ACC_BIAS], dt)
    put(x[VELOCITY], rotation.T @ velocity)


@compiled
def _step(state: _State, sample: Sample) -> None:
    x, rotation, given, side = state.x, state.rotation, state.given, state.gait.primary
    foot_before = x[POSITION] + rotation @ state.last.feet[side].position
    _predict(state, sample)
    jacobian = np.eye(VELOCITY.stop, len(x))  # attitude and velocity are observed
    residual, sigmas = np.zeros(len(jacobian)), np.full(len(jacobian), given.attitude_noise)
    residual[ATTITUDE] = k.log_vector(rotation.T @ sample.rotation)
    residual[VELOCITY] = rotation.T @ (foot_before - x[POSITION] - rotation @ sample.feet[side].position) / sample.dt
    sigmas[VELOCITY] = given.certain_noise if state.grade == CERTAIN else given.uncertain_noise
    if state.grade == SKIP:
        jacobian[VELOCITY] = 0.0
    x += k.update(state.covariance, jacobian, sigmas**2 * FRAME_PERIOD / sample.dt, residual)
    put_mat(rotation, rotation @ k.exp_matrix(x[ATTITUDE]))
    x[ATTITUDE] = 0.0


@compiled
def _on_frame(state: _State, sample: Sample, loads: Array, samples: Array) -> None:
    if sample.is_first:
        state.x[POSITION][Z] = state.foot_height + height_over_ankle(sample)
    if sample.dt == 0:
        put_mat(state.rotation, sample.rotation)
        state.x[VELOCITY], state.covariance[:] = 0.0, np.diag(k.START_VARIANCES)
        start_gait(state.gait)
    state.grade = grade_step(state.gait, loads, sample.dt, state.given)
    if sample.dt > 0:
        _step(state, sample)
    state.last = sample


@compiled
def _on_sample(state: _State, sample: Sample, estimate: Estimate) -> None:
    x, rotation = state.x, state.rotation
    to_position, to_velocity = np.eye(len(x))[POSITION], np.zeros((3, len(x)))  # from the error state
    to_velocity[:, ATTITUDE], to_velocity[:, VELOCITY] = -rotation @ skew(x[VELOCITY]), rotation
    plain = np.vstack((to_position, to_velocity))
    k.report(estimate, rotation, x[POSITION], rotation @ x[VELOCITY], plain @ state.covariance @ plain.T)
    estimate.weights[state.gait.primary], estimate.weights[1 - state.gait.primary] = state.grade / CERTAIN, 0.0


_loop = filter_loop(_on_frame, _on_sample)
