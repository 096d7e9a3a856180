"""Errors of an aligned track. All are horizontal unless named otherwise. One that a track cannot have is None."""

import numpy as np

from focus_isaac._compiling import compiled
from focus_isaac.conventions import RATE, Array
from focus_isaac.evaluation.alignment import Aligned

METRICS = {
    "ate": "ATE (m)",
    "mae": "MAE (m)",
    "med": "MED (m)",
    "std": "STD (m)",
    "drift": "Drift (%)",
    "end_drift": "End drift (%)",
    "amplitude_ratio": "Amplitude ratio",
    "frechet": "Fréchet (m)",
    "spectral_ratio": "Spectral ratio",
    "relative_error": "Error per metre (m)",
    "velocity_rmse": "Velocity RMSE (m/s)",
    "height_drift": "Height drift (m)",
}

_SHORTEST_PATH = 0.1  # m; below it, the robot stood still, and ratios to its motion mean nothing
_BAND = (0.5, 3.0)  # Hz
_LEAST_BAND_POWER = 1e-7  # m^2
_FRECHET_POINTS = 2000


def ate(track: Aligned) -> float:
    return float(np.sqrt(np.square(track.estimate - track.truth)[:, :2].sum(axis=1).mean()))


@compiled
def discrete_frechet(a: Array, b: Array) -> float:
    leash = np.full(len(b) + 1, np.inf)
    for i in range(len(a)):
        diagonal = 0.0 if i == 0 else np.inf
        for j in range(len(b)):
            distance = np.hypot(a[i, 0] - b[j, 0], a[i, 1] - b[j, 1])
            diagonal, leash[j + 1] = leash[j + 1], max(distance, min(diagonal, leash[j], leash[j + 1]))
    return leash[-1]


def _extent(points: Array) -> float:
    """The diagonal of the bounding box."""
    return float(np.linalg.norm(np.ptp(points, axis=0)))


def _band_power(t: Array, points: Array) -> float:
    from scipy.signal import periodogram  # takes a second to import, which a run without a truth is spared

    even = np.arange(t[0], t[-1], 1 / RATE)
    if len(even) < 2 * RATE / _BAND[0]:
        return 0.0
    series = np.array([np.interp(even, t, axis) for axis in points.T])
    frequencies, density = periodogram(series, RATE, window="hann", detrend="linear")
    return float(density[:, (frequencies >= _BAND[0]) & (frequencies <= _BAND[1])].sum() * frequencies[1])


def relative_errors(track: Aligned, metres: float = 1.0) -> Array:
    """The error of displacement over consecutive stretches, each `metres` of true path long."""
    travelled = np.cumsum(np.linalg.norm(np.diff(track.truth[:, :2], axis=0, prepend=track.truth[:1, :2]), axis=1))
    marks = [0]
    while (mark := int(np.searchsorted(travelled, travelled[marks[-1]] + metres))) < len(travelled):
        marks.append(mark)
    return np.linalg.norm(np.diff((track.estimate - track.truth)[marks, :2], axis=0), axis=1)


def path_length(track: Aligned) -> float:
    return float(np.linalg.norm(np.diff(track.truth[:, :2], axis=0), axis=1).sum())


def track_metrics(track: Aligned) -> dict[str, float | None]:
    estimate, truth = track.estimate[:, :2], track.truth[:, :2]
    errors, stretches = np.linalg.norm(estimate - truth, axis=1), relative_errors(track)
    moved, true_power = _extent(truth) >= _SHORTEST_PATH, _band_power(track.t, truth)
    end_error = float(np.linalg.norm(estimate[-1] - estimate[0] - (truth[-1] - truth[0])))
    thin = slice(None, None, -(-len(truth) // _FRECHET_POINTS))
    return {
        "ate": ate(track),
        "mae": float(errors.mean()),
        "med": float(np.median(errors)),
        "std": float(errors.std()),
        "drift": 100 * ate(track) / path_length(track) if moved else None,
        "end_drift": 100 * end_error / path_length(track) if moved else None,
        "amplitude_ratio": _extent(estimate) / _extent(truth) if moved else None,
        "frechet": float(discrete_frechet(estimate[thin].copy(), truth[thin].copy())),
        "spectral_ratio": _band_power(track.t, estimate) / true_power if true_power > _LEAST_BAND_POWER else None,
        "relative_error": float(np.sqrt(np.mean(stretches**2))) if len(stretches) else None,
        "velocity_rmse": float(
            np.sqrt(np.square(track.estimate_velocity - track.truth_velocity)[:, :2].sum(axis=1).mean())
        ),
        "height_drift": float(abs(track.estimate[-1, 2] - track.truth[-1, 2])),
    }
