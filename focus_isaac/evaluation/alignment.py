"""Puts an estimated track beside the true one, in time and in the horizontal plane. Scale is never fitted."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.spatial.transform import Rotation

from focus_isaac.conventions import Array
from focus_isaac.errors import ConfigError, LogError
from focus_isaac.evaluation._truth_times import unbunched, without_held_poses
from focus_isaac.logs.log import Trajectory

ALIGNMENTS = {
    "start": "start points made to coincide",
    "yaw": "best-fit yaw and translation",
    "normalised": "normalised time, start points made to coincide, best-fit yaw",
}
_LONGEST_TRUTH_GAP = 0.25  # s; estimates within a longer gap of the truth are left out


@dataclass(frozen=True)
class Aligned:
    """At the estimate's times. Heights always start together."""

    t: Array
    truth: Array
    estimate: Array
    truth_velocity: Array
    estimate_velocity: Array


def _in_order(track: Trajectory) -> Trajectory:
    usable = np.flatnonzero(np.isfinite(track.t) & np.isfinite(track.position).all(axis=1))
    return track[usable[np.unique(track.t[usable], return_index=True)[1]]]


def _velocity(track: Trajectory) -> Array:
    return np.gradient(track.position, track.t, axis=0) if track.velocity is None else track.velocity


def _best_yaw(estimate: Array, truth: Array) -> Rotation:
    """Zero for a track that never moves."""
    turn = np.vdot(estimate[:, 0] + 1j * estimate[:, 1], truth[:, 0] + 1j * truth[:, 1])
    return Rotation.from_euler("z", np.angle(turn))


def check_alignment(alignment: str) -> None:
    if alignment not in ALIGNMENTS:
        raise ConfigError(f"unknown alignment '{alignment}': choose from {', '.join(ALIGNMENTS)}")


def align(estimate: Trajectory, truth: Trajectory, alignment: str = "start") -> Aligned:
    check_alignment(alignment)
    estimate, truth = _in_order(estimate), _in_order(truth)
    if min(len(estimate), len(truth)) < 2:
        raise LogError("a track needs at least two poses to be compared")
    if truth.velocity is None:  # it is then measured from outside, and not simulated
        truth = unbunched(without_held_poses(truth))
    times = estimate.t
    if alignment == "normalised":
        times = np.interp(times, times[[0, -1]], truth.t[[0, -1]])
    after = np.searchsorted(truth.t, times - 1e-6).clip(1, len(truth) - 1)
    widest = max(_LONGEST_TRUTH_GAP, 2 * np.median(np.diff(truth.t)))
    matched = (
        (times >= truth.t[0] - 1e-6) & (times <= truth.t[-1] + 1e-6) & (truth.t[after] - truth.t[after - 1] <= widest)
    )
    if matched.sum() < 2:
        raise LogError(
            f"the track ({estimate.t[0]:.2f} to {estimate.t[-1]:.2f} s) and the truth ({truth.t[0]:.2f} to "
            f"{truth.t[-1]:.2f} s) do not overlap in time: put them on one clock, or use --align normalised"
        )
    true_position, true_velocity = (
        make_interp_spline(truth.t, v, k=1)(times[matched]) for v in (truth.position, _velocity(truth))
    )
    position, velocity = estimate.position[matched], _velocity(estimate)[matched]
    own_origin, true_origin = position[0].copy(), true_position[0].copy()
    if alignment == "yaw":
        own_origin[:2], true_origin[:2] = position[:, :2].mean(axis=0), true_position[:, :2].mean(axis=0)
    turn = (
        Rotation.identity() if alignment == "start" else _best_yaw(position - own_origin, true_position - true_origin)
    )
    return Aligned(
        times[matched],
        true_position,
        turn.apply(position - own_origin) + true_origin,
        true_velocity,
        turn.apply(velocity),
    )
