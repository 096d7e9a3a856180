"""Fits a method's stride scales, drift and spread to outside evidence, and judges profiles by it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize_scalar

from focus_isaac.calibration import _unknowns as u
from focus_isaac.calibration._evidence import Piece, Tape, run
from focus_isaac.calibration._fitting import Problem
from focus_isaac.calibration._unknowns import Finding, Group, Unknown, members
from focus_isaac.conventions import Array
from focus_isaac.estimation.odometry import Odometry
from focus_isaac.logs.log import Trajectory
from focus_isaac.robot.calibration import Calibration
from focus_isaac.robot.profile import RobotProfile

_KEPT_POSES = 4000  # of each piece
_FINEST = 0.002  # m, of a displacement
_LEAST_GAIN = 0.01  # of the error on unseen data
_CLEAR = 2.0  # sigmas; a tape that was asked for needs one
_SIGMA_SCALES = (0.7, 30.0)  # a few good walks do not prove that the estimator's own caution is needless


@dataclass(frozen=True)
class Trial:
    """A profile's tracks on all the evidence."""

    robot: RobotProfile
    method: str
    pieces: Sequence[Piece]

    @cached_property
    def tracks(self) -> list[Trajectory]:
        odometry = Odometry.load(self.robot, self.method)
        tracks = (run(odometry, piece.log_for(self.robot)) for piece in self.pieces)
        return [track[np.r_[0 : len(track) - 1 : len(track) // _KEPT_POSES + 1, -1]] for track in tracks]

    @cached_property
    def points(self) -> list[Array]:
        return [piece.points(track) for piece, track in zip(self.pieces, self.tracks, strict=True)]

    def errors(self, points: Sequence[Array] | None = None) -> Array:
        return np.array([piece.error(p) for piece, p in zip(self.pieces, points or self.points, strict=True)])

    @cached_property
    def best_scale(self) -> float:
        def error(scale: float) -> float:
            return float(np.linalg.norm(self.errors([scale * points for points in self.points])))

        return float(minimize_scalar(error, bounds=(0.7, 1.5)).x)

    @property
    def errors_at_best_scale(self) -> Array:
        """So that a change is not judged by a length that the stride scale will mend anyway."""
        return self.errors([self.best_scale * points for points in self.points])


def is_better(errors: Array, than: Array) -> bool:
    """By more than chance, piece for piece."""
    gains = than - errors
    chance = gains.std(ddof=1) / np.sqrt(len(gains)) if len(gains) > 1 else np.inf
    return bool(gains.mean() > max(2 * _LEAST_GAIN * than.mean(), chance))


class StrideFit:
    """Its values are changes of the trial's profile. That of the stride scale holds sideways too."""

    def __init__(self, trial: Trial, has_torques: bool) -> None:
        self._trial, own = trial, f"methods.{trial.method}"
        self._unknowns = [
            Unknown(f"{own}.forward_scale", "", u.STRIDE, 0.06, 0.002),
            Unknown(f"{own}.sideways_scale", "", u.SIDE_STEP, 0.04, 0.003),
            Unknown(f"{own}.heading_drift", "", u.DRIFT, 0.002, 0.00005),
            *[Unknown("wind_up", "", u.WIND_UP, 0.0003, 0.00005)] * has_torques,
        ]
        calibration = trial.robot.calibration or Calibration()
        calibration = calibration.with_method(trial.method, calibration.of_method(trial.method))
        self._given, self._spread = u.values_in(calibration, self._unknowns), np.eye(len(self._unknowns))
        self._spread[1, 0] = 1.0
        prior = np.array([each.prior for each in self._unknowns])
        nudged = [Trial(self._profile(nudge), trial.method, trial.pieces).points for nudge in np.diag(prior / 4)]
        self._slopes = [(np.array(each) - at).T / (prior / 4) for at, *each in zip(trial.points, *nudged, strict=True)]
        self._problem = self._linearised(np.zeros(len(prior)), prior)
        self._problem = self._linearised(self._problem.solve(0 * prior, prior > 0), prior)
        self.is_checked = len(np.unique(self._problem.folds)) > 1
        self.groups = [each.group for each in self._unknowns if each.group]
        self.kept, self._reasons = list[Group](), dict[Group, str]()
        for group in self.groups:
            self._decide(group)

    def _profile(self, changes: Array) -> RobotProfile:
        values = self._given + self._spread @ changes
        return u.with_values(self._trial.robot, {each.name: v for each, v in zip(self._unknowns, values, strict=True)})

    def _points(self, changes: Sequence[Array]) -> list[Array]:
        return [at + slopes @ own for at, slopes, own in zip(self._trial.points, self._slopes, changes, strict=True)]

    def _linearised(self, changes: Array, prior: Array) -> Problem:
        pieces = self._trial.pieces

        def misses(at: Array) -> list[Array]:
            return [
                piece.misses(points) for piece, points in zip(pieces, self._points([at] * len(pieces)), strict=True)
            ]

        here = misses(changes)
        counts, followed = (
            [len(own) for own in here],
            [m for m, p in zip(here, pieces, strict=True) if type(p) is Piece],
        )
        scatter = np.hypot(1.5 * np.median(np.abs(np.concatenate(followed or [np.zeros(1)]))), _FINEST)
        sigmas = np.repeat([piece.sigma if isinstance(piece, Tape) else scatter for piece in pieces], counts)
        errors = np.concatenate(here) / sigmas
        slopes = np.column_stack(
            [
                (np.concatenate(misses(changes + nudge)) / sigmas - errors) / nudge.sum()
                for nudge in np.diag(prior / 100)
            ]
        )
        weights, folds = (np.repeat([getattr(piece, name) for piece in pieces], counts) for name in ("weight", "fold"))
        return Problem(errors - slopes @ changes, slopes, weights, folds, prior, outlier=3.0)

    def _fit(self, groups: Collection[Group]) -> tuple[Array, Array, list[Array]]:
        """The changes, their sigmas, and each piece's points as fitted without its fold."""
        free = members(self._unknowns, groups)
        changes = self._problem.solve(np.zeros(len(free)), free)
        fits = self._problem.without_each_fold(changes, free) if self.is_checked else {0: changes}
        variances = np.diag(self._problem.covariance(changes, fits, free))
        sigmas = np.hypot(np.sqrt(variances), [each.floor for each in self._unknowns])
        return changes, sigmas, self._points([fits[piece.fold] for piece in self._trial.pieces])

    def _decide(self, group: Group) -> None:
        changes, sigmas, points = self._fit([*self.kept, group])
        found = u.finding(group, self._unknowns, changes, sigmas, False, "")
        before, after = self._trial.errors(self.unseen_points).mean(), self._trial.errors(points).mean()
        if not found.shown[0] or abs(found.values[0]) < (1.0 if group == u.STRIDE else _CLEAR) * found.sigmas[0]:
            self._reasons[group] = "no clear change"
        elif self.is_checked and after > (1 - _LEAST_GAIN) * before:
            self._reasons[group] = "does not help on unseen data"
        else:
            self.kept.append(group)
            checked = f"unseen error {before:.3f} to {after:.3f} m"
            self._reasons[group] = checked if self.is_checked else "unchecked: there is one measurement"

    @property
    def unseen_points(self) -> list[Array]:
        return self._fit(self.kept)[2]

    @property
    def profile(self) -> RobotProfile:
        return self._profile(self._fit(self.kept)[0]) if self.kept else self._trial.robot

    def finding(self, group: Group) -> Finding:
        changes, sigmas, _ = self._fit({*self.kept, group})
        values = self._given + self._spread @ changes
        return u.finding(group, self._unknowns, values, sigmas, group in self.kept, self._reasons[group])


def fit_spread(trial: Trial, unseen_points: Sequence[Array]) -> Finding | None:
    """From the errors along the way that each piece has made, since its best turn hides those across it."""
    ratios, folds = [], []
    for piece, track, points in zip(trial.pieces, trial.tracks, unseen_points, strict=True):
        assert track.covariance is not None
        if type(piece) is Piece and len(piece.t) > 5:
            off, way = points - piece.true / piece.turn(points), points - points[0]
            along, later = np.exp(1j * np.angle(way)), slice(len(way) // 2, None)
            unit = np.column_stack([along.real, along.imag])
            covariance = track.covariance[np.searchsorted(track.t, piece.t).clip(max=len(track) - 1), :2, :2]
            variances = np.einsum("ti,tij,tj->t", unit, covariance, unit)[later]
            own_noise = np.mean(np.abs(np.diff(off)) ** 2) / 2  # of both ends, along one axis
            squares = np.square(((off - off[0]) / along).real)[later]
            if variances.min() > 0:
                ratios.append(max(squares.mean() - own_noise, 0.0) / variances.mean())
                folds.append(piece.fold)
    if len(set(folds)) < 2:
        return None
    given = (trial.robot.calibration or Calibration()).of_method(trial.method).sigma_scale
    squares, fold = np.array(ratios), np.array(folds)
    bounds = np.square(np.array(_SIGMA_SCALES) / given)
    unseen = np.array([squares[fold != own].mean() for own in fold]).clip(*bounds)
    factor, share = float(np.sqrt(squares.mean().clip(*bounds))), 1 / np.sqrt(2 * len(squares))
    helps = np.mean(squares / unseen + np.log(unseen)) < np.mean(squares)  # by the likelihood
    is_clear = abs(np.log(factor)) > _CLEAR * share
    reason = f"unseen error over sigma {np.sqrt(squares.mean()):.1f} to {np.sqrt(np.mean(squares / unseen)):.1f}"
    reason = "no clear change" if not is_clear else reason if helps else "does not help on unseen data"
    unknown = Unknown(f"methods.{trial.method}.sigma_scale", "", u.SPREAD, np.inf)
    value = np.array([given * factor])
    return Finding(u.SPREAD, (unknown,), value, value * share, bool(helps and is_clear), reason)
