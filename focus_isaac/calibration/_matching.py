"""Finds a reference track's clock, its up, and the point of the robot that it follows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import least_squares
from scipy.signal import correlate
from scipy.spatial.transform import Rotation

from focus_isaac.conventions import Array
from focus_isaac.errors import LogError
from focus_isaac.evaluation._truth_times import unbunched, without_held_poses
from focus_isaac.evaluation.alignment import _in_order
from focus_isaac.logs.log import Trajectory

SIZES = (0.7, 1.45)  # of a measured way over the track's, that a stride can explain
SPAN = 1.5  # s over which displacements are compared: long for a reference's noise, and short for any drift

_STEP, _BLUR = 0.1, 0.3  # s, of the grid on which clocks are searched
_LONGEST_GRID = 1e6  # steps: more than a day
_LEAST_WAY = 0.5  # m
_LEAST_LIKENESS = 0.6  # the share of the velocity's square that must be explained
_OWN_CLOCK = 0.3  # s of offset, within which the two share a clock
_CLEARLY = 0.6  # of the unexplained share, for another clock or up to be believed
_LEAST_TILT = 0.14  # rad; a smaller one may be the floor's, and shortens the way by under 1 %
_LEVER, _CLOCK, _NOISE = 0.15, 0.05, 0.03  # m, s and m: what is usual


@dataclass(frozen=True)
class Reference:
    t: Array  # on the log's clock
    points: Array  # level, as complex numbers
    offset: float  # s, that was added to its stamps


def level(vectors: Array) -> Array:
    return vectors[..., 0] + 1j * vectors[..., 1]


def spans(t: Array) -> tuple[Array, Array]:
    """The first and the last row of each displacement."""
    ends = np.searchsorted(t, t + SPAN)
    return np.flatnonzero(ends < len(t)), ends[ends < len(t)]


def _velocity(track: Trajectory) -> tuple[Array, Array]:
    """On an even grid from its start, with where it is known."""
    grid = track.t[0] + _STEP * np.arange(int((track.t[-1] - track.t[0]) / _STEP) + 2)
    after = np.searchsorted(track.t, grid).clip(1, len(track) - 1)
    known = np.diff(track.t)[after - 1] < max(1.0, 2.5 * np.median(np.diff(track.t)))
    position = np.column_stack([np.interp(grid, track.t, axis) for axis in track.position.T])
    return gaussian_filter1d(np.gradient(position, _STEP, axis=0), _BLUR / _STEP, axis=0) * known[:, None], known * 1.0


def _search(track: Trajectory, truth: Trajectory) -> tuple[float, float, float, Array]:
    """The best fit's unexplained share, clock offset, size, and the axes that put its up last."""
    (own, own_known), (other, known) = _velocity(track), _velocity(truth)
    own = level(own)
    offsets = track.t[0] - truth.t[0] + _STEP * np.arange(1 - len(other), len(own))
    energy, shares_clock, fits = correlate(np.abs(own) ** 2, known), np.abs(offsets) < _OWN_CLOCK, []
    for shift, sign in product(range(3), (1, -1)):
        axes = np.roll(np.eye(3), shift, axis=1) * [[1], [sign], [sign]]
        theirs = level(other @ axes.T)
        their_energy = correlate(own_known, np.abs(theirs) ** 2).clip(1e-6 * np.sum(np.abs(theirs) ** 2) + 1e-12)
        unexplained = 1 - np.abs(correlate(own, theirs)) ** 2 / (energy.clip(1e-9) * their_energy)
        # A short overlap fits anything, so each share of the way that is left out costs a little.
        cost = unexplained.clip(0.005) + 0.2 * (1 - energy / energy.max()) + (energy < 0.2 * energy.max())
        cost *= np.where(shares_clock, _CLEARLY, 1.0) * (_CLEARLY if (shift, sign) == (0, 1) else 1.0)
        at = cost.argmin()
        size = float(np.sqrt(their_energy[at] / max(energy[at], 1e-9)))
        fits.append((cost[at], unexplained[at], 0.0 if shares_clock[at] else offsets[at], size, axes))
    return min(fits, key=lambda fit: fit[0])[1:]


def _levelled(track: Trajectory, t: Array, position: Array) -> Array:
    """For a frame that is tilted, as a LiDAR's may be."""
    (first, last), own = spans(t), np.column_stack([np.interp(t, track.t, axis) for axis in track.position.T])
    steps, own_steps = position[last] - position[first], own[last] - own[first]
    up = [[0.0, 0.0, 0.03 * np.linalg.norm(own_steps)]]  # settles the roll about a straight walk
    turn = Rotation.align_vectors(np.vstack([own_steps, up]), np.vstack([steps, up]))[0]
    is_tilted = np.ptp(position[:, 2]) > 0 and turn.as_matrix()[2, 2] < np.cos(_LEAST_TILT)
    return turn.apply(position) if is_tilted else position


def match(track: Trajectory, truth: Trajectory) -> Reference:
    """Raises if the two are not the same motion."""
    track, truth = _in_order(track), _in_order(truth)
    if len(truth) < 3 or truth.t[-1] - truth.t[0] > _STEP * _LONGEST_GRID:
        raise LogError("its reference needs at least three poses, with times in seconds")
    if len(track) < 2 or np.linalg.norm(np.ptp(track.position[:, :2], axis=0)) < _LEAST_WAY:
        raise LogError(f"the robot goes less than {_LEAST_WAY} m, which says nothing of its strides")
    truth = unbunched(without_held_poses(truth))
    truth = truth[np.unique(np.floor((truth.t - truth.t[0]) / (0.9 * _STEP)), return_index=True)[1]]
    unexplained, offset, size, axes = _search(track, truth)
    if unexplained > 1 - _LEAST_LIKENESS:
        raise LogError("its reference does not look like the same motion, on any clock")
    t = truth.t + offset
    within = (t >= track.t[0]) & (t <= track.t[-1])
    if len(spans(t[within])[0]) < 2:
        raise LogError("its reference covers too little of it")
    if not SIZES[0] < size < SIZES[1]:
        advice = ": it must be in metres" * (not 1 / 3 < size < 3)
        raise LogError(f"its reference is {size:.3g} times as large as its track, which no stride explains{advice}")
    return Reference(t[within], level(_levelled(track, t[within], truth.position[within] @ axes.T)), offset)


def of_the_imu(references: Sequence[Reference], tracks: Sequence[Trajectory]) -> tuple[list[Reference], Array]:
    """With finer clocks, and moved to the IMU. Also the marker's place in the IMU's axes, the same in all."""
    tracks = [_in_order(track) for track in tracks]
    axes = [level(Rotation.from_quat(track.quat).as_matrix().swapaxes(1, 2)) for track in tracks]
    pairs = [spans(reference.t) for reference in references]

    def seen(index: int, lever: Array, shift: float) -> tuple[Array, Array, Array]:
        """The marker's place over the IMU, and the displacements' errors, in the reference's axes; with the gains."""
        reference, track, (first, last) = references[index], tracks[index], pairs[index]
        arm = np.interp(reference.t + shift, track.t, axes[index] @ lever)
        marker = np.interp(reference.t + shift, track.t, level(track.position)) + arm
        own, true = marker[last] - marker[first], reference.points[last] - reference.points[first]
        # Strides are not yet scaled, and the heading drifts, so each half minute has its own gain.
        blur = 15.0 / np.median(np.diff(reference.t))
        gain = gaussian_filter1d(true * own.conj(), blur) / (gaussian_filter1d(np.abs(own) ** 2, blur) + 1e-6)
        return arm, gain * own - true, np.interp(reference.t, reference.t[first], gain)

    def errors(x: Array) -> Array:
        misses = [seen(i, x[:3], x[3 + i])[1] / _NOISE * np.sqrt(_STEP / SPAN) for i in range(len(references))]
        return np.concatenate([*(miss.view(float) for miss in misses), x[:3] / _LEVER, x[3:] / _CLOCK])

    owners = np.concatenate([*(np.full(2 * len(first), i) for i, (first, _) in enumerate(pairs)), [-1] * 3])
    owners = np.append(owners, np.arange(len(references)))
    depends = np.column_stack([np.ones((len(owners), 3)), owners[:, None] == np.arange(len(references))])
    x = least_squares(errors, np.zeros(depends.shape[1]), loss="cauchy", x_scale=0.1, jac_sparsity=depends, ftol=1e-4).x
    moved = []
    for index, (reference, shift) in enumerate(zip(references, x[3:], strict=True)):
        arm, _, gain = seen(index, x[:3], shift)
        points = reference.points - arm * np.exp(1j * np.angle(gain))
        moved.append(replace(reference, t=reference.t + shift, points=points, offset=reference.offset + shift))
    return moved, x[:3]
