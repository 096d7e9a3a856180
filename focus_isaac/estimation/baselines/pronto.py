"""Pronto's humanoid estimator: an error-state EKF, corrected by the body's displacement about one primary foot.

The error state is body-frame velocity, local attitude, world position, gyro bias and accelerometer bias.
"""

from collections.abc import Mapping

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.estimation import rows as r
from focus_isaac.estimation.algebra import compiled
from focus_isaac.estimation.baselines import kalman as k
from focus_isaac.estimation.baselines.kalman import exp_matrix, log_vector, matrix_at, report_pose, skew, update
from focus_isaac.estimation.baselines.pronto_gait import GAIT_SIZE, SKIP, UNCERTAIN, grade_step, start_gait
from focus_isaac.estimation.output import QUEUE_STATE_SIZE, admit, clear
from focus_isaac.robot.profile import RobotProfile

# Contacts are shares of the robot's weight, and times are in seconds. The order is that of the compiled code.
PARAMETERS = {
    "weak_contact": 0.1,
    "strong_contact": 0.24,
    "primary_contact": 0.37,
    "strike_time": 0.03,  # after a strike, in which nothing is measured
    "break_time": 0.2,  # after a foot starts to unload, in which measurements are uncertain
    "certain_noise": 0.25,  # m/s
    "uncertain_noise": 0.5,
    "acc_noise": 0.1,
    "attitude_noise": 0.005,
}
_CERTAIN, _UNCERTAIN, _ACC, _ATTITUDE = range(5, 9)
_V, _P, _GYRO_BIAS, _ACC_BIAS = 0, 2, 3, 4  # rows of the mean; row 1 stands for the attitude's error, and stays zero
_STARTED, _GAIT = QUEUE_STATE_SIZE, QUEUE_STATE_SIZE + 1


class ProntoFilter:
    """Its cues are the two feet's loads."""

    def __init__(self, profile: RobotProfile, parameters: Mapping[str, float], of_base: bool = False) -> None:
        self._options = np.array([parameters[name] for name in PARAMETERS]), float(profile.sole.depth), of_base
        self.rotation, self.mean, self.covariance = np.eye(3), np.zeros((5, 3)), np.zeros((15, 15))
        self._last, self._queue, self._state = np.zeros(r.JOINTS), np.zeros((1, r.JOINTS)), np.zeros(_GAIT + GAIT_SIZE)
        self.reset()

    def reset(self) -> None:
        self.mean[:] = 0.0
        clear(self._state)

    def advance(self, samples: Array, frames: Array, cues: Array, out: Array) -> None:
        estimate = self.rotation, self.mean, self.covariance
        _advance(samples, cues, out, *estimate, self._last, self._queue, self._state, *self._options)


@compiled
def _predict(sample: Array, gyro: Array, rotation: Array, x: Array, covariance: Array, acc_noise: float) -> None:
    dt, rate, eye = sample[r.STEP], gyro - x[_GYRO_BIAS], np.eye(3)
    dynamics, gyro_input = np.zeros((15, 15)), np.zeros((15, 3))
    dynamics[:3, :3] = dynamics[3:6, 3:6] = -skew(rate)
    dynamics[:3, 3:6], dynamics[:3, 9:12], dynamics[:3, 12:] = skew(rotation.T @ k.DOWN), -skew(x[_V]), -eye
    dynamics[3:6, 9:12], dynamics[6:9, :3], dynamics[6:9, 3:6] = -eye, rotation, -rotation @ skew(x[_V])
    gyro_input[:3], gyro_input[3:6] = skew(x[_V]), eye
    walks = np.repeat(np.array([acc_noise, 0.0, 0.0, k.GYRO_BIAS_WALK, k.ACC_BIAS_WALK]), 3)
    transition, noise = np.eye(15) + dynamics * dt, np.diag(walks**2) + k.GYRO_NOISE**2 * gyro_input @ gyro_input.T
    covariance[:] = transition @ covariance @ transition.T + noise * dt

    # Integrated in the world: Pronto's Euler step in the body frame suits its 1 kHz, but not 50 Hz.
    turned, velocity = rotation @ exp_matrix(rate * dt), rotation @ x[_V]
    change = ((rotation + turned) / 2 @ (sample[r.ACC : r.ACC + 3] - x[_ACC_BIAS]) + k.DOWN) * dt
    x[_P] += (velocity + change / 2) * dt
    x[_V], rotation[:] = turned.T @ (velocity + change), turned


@compiled
def _step(sample: Array, last: Array, foot: int, grade: int, rotation: Array, x: Array, p: Array, given: Array) -> None:
    dt, link = sample[r.STEP], slice(r.LINKS + foot * r.LINK_SIZE, r.LINKS + foot * r.LINK_SIZE + 3)
    foot_before, position_before = rotation @ last[link], x[_P].copy()
    _predict(sample, (sample[r.GYRO : r.GYRO + 3] + last[r.GYRO : r.GYRO + 3]) / 2, rotation, x, p, given[_ACC])
    jacobian, residual = np.eye(15)[:6].copy(), np.zeros(6)
    residual[:3] = rotation.T @ (foot_before - rotation @ sample[link] - (x[_P] - position_before)) / dt
    residual[3:] = log_vector(rotation.T @ matrix_at(sample, r.ROTATION))
    if grade == SKIP:
        jacobian[:3] = 0.0
    sigmas = np.repeat(np.array([given[_UNCERTAIN if grade == UNCERTAIN else _CERTAIN], given[_ATTITUDE]]), 3)
    delta = update(p, jacobian, sigmas**2 * r.FRAME_PERIOD / dt, residual).reshape(5, 3)
    rotation[:] = rotation @ exp_matrix(delta[1])
    x += delta
    x[1] = 0.0


@compiled
def _advance(
    samples: Array,
    loads: Array,
    outputs: Array,
    rotation: Array,
    x: Array,
    covariance: Array,
    last: Array,
    queue: Array,
    state: Array,
    parameters: Array,
    foot_height: float,
    of_base: bool,
) -> None:
    frame = 0
    for index in range(len(samples)):
        sample, out = samples[index], outputs[index]
        if not admit(sample, queue, state, out):
            continue
        if sample[r.STEP] == 0:
            if not state[_STARTED]:
                x[_P, 2], state[_STARTED] = foot_height - k.lowest_ankle(sample), 1.0
            rotation[:], x[_V] = matrix_at(sample, r.ROTATION), 0.0
            variances = np.array([k.START_VELOCITY, k.START_ATTITUDE, 1e-8, k.START_GYRO_BIAS, k.START_ACC_BIAS])
            covariance[:] = np.diag(np.repeat(variances, 3))
            start_gait(state[_GAIT:])
        foot, grade = grade_step(state[_GAIT:], loads[frame], sample[r.STEP], parameters)
        frame += 1
        if sample[r.STEP] > 0:
            _step(sample, last, foot, grade, rotation, x, covariance, parameters)
        last[:] = sample[: r.JOINTS]

        plain = np.zeros((6, 9))
        plain[:3, 6:], plain[3:, :3], plain[3:, 3:6] = np.eye(3), rotation, -rotation @ skew(x[_V])
        out[r.OUT_COVARIANCE :] = (plain @ covariance[:9, :9].copy() @ plain.T).ravel()
        out[r.OUT_WEIGHTS + foot], out[r.OUT_WEIGHTS + 1 - foot] = grade / 2, 0.0
        report_pose(queue, state, rotation, x[_P], rotation @ x[_V], of_base, out)
