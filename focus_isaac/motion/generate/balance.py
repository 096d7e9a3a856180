"""A path for the centre of mass that the planned footsteps can support."""

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter1d
from scipy.sparse.linalg import spsolve

from focus_isaac.conventions import GRAVITY, RATE, Array
from focus_isaac.motion.generate.plan import FootPath

_SMOOTHING_TIME = 0.05  # s
_FLIGHT_WEIGHT = 30.0  # how much more free fall counts than smoothness


def _second_difference(frames: int) -> sparse.csr_array:
    """d^2/dt^2 of a signal that is at rest at both ends."""
    middle = np.full(frames, -2.0)
    middle[[0, -1]] = -1.0
    ones = np.ones(frames - 1)
    return sparse.diags_array([ones, middle, ones], offsets=(-1, 0, 1), format="csr") * RATE**2


def centre_of_pressure(feet: list[FootPath]) -> Array:
    """Between the standing feet, moving smoothly to a foot before the other one lifts."""
    loads = np.array([gaussian_filter1d(foot.contact * 1.0, 0.08 * RATE) ** 4 * foot.contact + 1e-9 for foot in feet])
    supports = np.array([foot.support for foot in feet])
    return (loads[..., None] * supports).sum(axis=0) / loads.sum(axis=0)[:, None]


def height(preferred: Array, flight: Array) -> Array:
    """Least squares: smooth and near `preferred` on the ground, z'' = -g in flight."""
    weight = sparse.diags_array(_SMOOTHING_TIME**2 * np.where(flight, _FLIGHT_WEIGHT, 1.0))
    acceleration = weight @ _second_difference(len(flight))
    grounded = sparse.diags_array(~flight * 1.0)
    normal = grounded + acceleration.T @ acceleration
    return spsolve(normal.tocsc(), grounded @ preferred + acceleration.T @ (weight @ (-GRAVITY * flight)))


def horizontal(pressure: Array, heights: Array, flight: Array) -> Array:
    """The inverted pendulum c'' = (g + z'') / z (c - p), solved as a boundary-value problem."""
    second = _second_difference(len(heights))
    stiffness = np.where(flight, 0.0, np.maximum(GRAVITY + second @ heights, 0.0) / heights)
    return spsolve((sparse.diags_array(stiffness) - second).tocsc(), stiffness[:, None] * pressure)
