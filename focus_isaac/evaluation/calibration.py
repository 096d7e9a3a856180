"""Whether a reported covariance is honest, and the two factors that make it so."""

from pathlib import Path

import numpy as np
from scipy.stats import chi2

from focus_isaac.conventions import Array
from focus_isaac.dataset.reader import Dataset
from focus_isaac.estimation._plus.filter import VELOCITY_SCALE
from focus_isaac.estimation.odometry import Odometry
from focus_isaac.evaluation.sequences import spread_evenly

VELOCITY_BOUND = float(chi2.ppf(0.95, 3))
_POSITION_BOUND = float(chi2.ppf(0.95, 2))
_EPISODES = 200
# Another robot or simulator is harder than held-out data from this one, so the fit leaves room.
_TARGET = 0.975


def squared_mahalanobis(errors: Array, covariances: Array) -> Array:
    return (errors * np.linalg.solve(covariances, errors[..., None])[..., 0]).sum(axis=1)


def fit_calibration(dataset: Dataset, method: str, model: Path) -> dict[str, float]:
    """`model` must be uncalibrated. With no validation split it stays so."""
    odometry, distances, drifts = Odometry.load(dataset.robot, method, model), [], []
    for episode in spread_evenly(dataset.episodes("validation"), _EPISODES):
        log, truth = dataset.log(episode)
        odometry.reset()
        track = odometry.run(log, covariance=True)
        assert track.covariance is not None and track.velocity is not None
        distances.append(squared_mahalanobis(track.velocity - truth.velocity, track.covariance[:, 3:, 3:]))
        error = (track.position - truth.position)[[0, -1], :2]
        travelled = np.linalg.norm(np.diff(truth.position, axis=0), axis=1).sum()
        drifts.append(np.square(error[1] - error[0]).sum() / max(travelled, 1.0))
    if not distances:
        return {}
    scale = np.sqrt(np.quantile(np.concatenate(distances), _TARGET) / VELOCITY_BOUND)
    drift = np.sqrt(np.quantile(drifts, _TARGET) / _POSITION_BOUND)
    return {"velocity_scale": float(VELOCITY_SCALE * scale), "drift": float(drift)}
