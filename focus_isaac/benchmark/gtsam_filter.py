"""gtsam's invariant EKF on our samples: an independent filter to check and to time against."""

import gtsam
import numpy as np

from focus_isaac.conventions import GRAVITY, Array
from focus_isaac.estimation._baselines import kalman


class GtsamFilter:
    def __init__(self, first: Array, acc_noise: float, fk_noise: float, slip_noise: float) -> None:
        imu, params = gtsam.PreintegrationParams.MakeSharedU(GRAVITY), gtsam.LeggedEstimatorParams()
        imu.setAccelerometerCovariance(acc_noise**2 * np.eye(3))
        imu.setGyroscopeCovariance(kalman.GYRO_NOISE**2 * np.eye(3))
        imu.setIntegrationCovariance(1e-10 * np.eye(3))
        params.preintegrationParams, params.body_P_imu = imu, gtsam.Pose3()
        params.contactCovariance, params.footholdProcessSigma = fk_noise**2 * np.eye(3), slip_noise
        params.useFullContactInitialization = False
        state = gtsam.NavState(gtsam.Rot3(first["rotation"]), np.zeros(3), np.zeros(3))
        variances = np.repeat([kalman.START_ATTITUDE, 1e-8, kalman.START_VELOCITY, 1.0, 1.0], 3)
        self._filter = gtsam.LeggedInvariantEKF(state, np.zeros((3, 2)), np.diag(variances), params, ["left", "right"])

    @staticmethod
    def inputs(samples: Array, down: Array) -> list[tuple[Array, Array, float, list[gtsam.ContactMeasurement]]]:
        """The arguments of `step` for each sample, made beforehand so that they are not timed."""
        steps = []
        for index, sample in enumerate(samples):
            contacts = []
            for foot in np.flatnonzero(down[index]).tolist():
                contacts.append(contact := gtsam.ContactMeasurement())
                contact.foot, contact.bodyPoint = foot, sample["feet"][foot]["position"]
                contact.touchdown = bool(index == 0 or not down[index - 1, foot])
            gyro = samples["gyro"][max(index - 1, 0) : index + 1].mean(axis=0)
            steps.append((gyro, sample["acc"], max(sample["dt"], 1e-6), contacts))
        return steps

    def step(self, gyro: Array, acc: Array, dt: float, contacts: list[gtsam.ContactMeasurement]) -> None:
        self._filter.predict(gyro, acc, dt)
        self._filter.processContacts(contacts)

    @property
    def position(self) -> Array:
        return np.array(self._filter.estimate().x(0))
