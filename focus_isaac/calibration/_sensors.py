"""Fits the sensors' errors to logs alone, and decides which of them are clear."""

from collections.abc import Collection, Sequence

import numpy as np
from scipy.stats import chi2

from focus_isaac.calibration import _unknowns as u
from focus_isaac.calibration._agreement import KINDS, OF_FEET, Agreement, sensor_unknowns
from focus_isaac.calibration._fitting import Problem
from focus_isaac.calibration._stretches import Stretch
from focus_isaac.calibration._unknowns import Finding, Group, members
from focus_isaac.conventions import DEGREE, Array
from focus_isaac.robot.calibration import Calibration
from focus_isaac.robot.profile import RobotProfile

_FOLDS = 5
_MOST_ROUNDS, _SETTLED_LAG = 8, 0.001  # of choosing frames and linearising; and s by which a round moves the lag
_LEAST_FRAMES = 10
# Errors repeat with each step, so all the data counts for only so many independent ones. Feet that roll, skid or sink
# mimic faults of the sensors, as uneven floors do, so it counts for fewer where more than this is left unexplained.
_MOST_WEIGHT, _INDEPENDENT = 0.2, 1000
_FIRM_SPIN, _FIRM = 0.04, {"tilt": 0.007, "height": 0.003}  # rad/s, rad and m
_LEAST_GAIN = 0.02  # of the disagreement
_GEARS_LAG = 0.002  # s: how soon gears follow their torque is assumed, and passes for a lag
_CHANCE = 1e-3  # that a robot with no such error shows one as large
_ZERO_SPREADS = np.geomspace(0.15, 2.0, 12) * DEGREE  # that robots' joints may have


class SensorFit:
    def __init__(self, robot: RobotProfile, stretches: Sequence[Stretch], first_lag: float) -> None:
        self._robot, self._agreement, self._unknowns = robot, Agreement(robot, stretches), sensor_unknowns(robot)
        self._given = u.values_in(robot.calibration or Calibration(), self._unknowns)
        self._floors = np.array([each.floor for each in self._unknowns])
        prior, zeros = np.array([each.prior for each in self._unknowns]), members(self._unknowns, [u.ZEROS])
        self._values = np.where(members(self._unknowns, [u.LAG]), first_lag, self._given)
        # Ankles are often worse. How well the others were zeroed tells how far the hips can pass for a tilted IMU.
        ankles = {joint for leg in robot.legs for joint in leg.joints[leg.joints.index(leg.knee) + 1 :]}
        others = zeros & [each.label not in ankles for each in self._unknowns]
        is_last = False
        for turn in range(1, _MOST_ROUNDS + 1):
            problem, lag = self._linearised(self._values, prior, is_last), self._values[0]
            self._problem = problem.with_likely_prior(problem.solve(self._values, prior > 0), others, _ZERO_SPREADS)
            self._values = self._problem.solve(self._values, prior > 0)
            if is_last:
                break
            is_last = turn == _MOST_ROUNDS - 1 or (turn > 1 and abs(self._values[0] - lag) < _SETTLED_LAG)
        self.groups = list(dict.fromkeys(each.group for each in self._unknowns if each.group))
        self._fits: dict[frozenset[Group], tuple[Array, Array, Array]] = {}
        self._sigmas = np.sqrt(np.diag(self._fit(self.groups)[1]))
        self.clear = self._clear_groups()

    def _linearised(self, values: Array, prior: Array, is_last: bool) -> Problem:
        self._agreement.choose_frames(values)
        errors = self._agreement(values)
        scatter = {
            kind: np.hypot(1.5 * np.median(np.abs(errors[kind] - np.median(errors[kind], axis=0)), axis=0), least)
            if len(errors[kind]) >= _LEAST_FRAMES
            else np.inf
            for kind, least in KINDS.items()
        }

        def flat(errors: dict[str, Array]) -> Array:
            return np.concatenate([(errors[kind] / scatter[kind]).ravel() for kind in KINDS])

        here = flat(errors)
        # Backwards, so that the last values, which need no new kinematics, find it still at hand.
        slopes = [(flat(self._agreement(values + nudge)) - here) / nudge.sum() for nudge in np.diag(0.02 * prior)[::-1]]
        matrix, folds = np.column_stack(slopes[::-1]), (self._agreement.shares() * _FOLDS).astype(int)
        excesses = [np.mean(scatter[kind]) / firm for kind, firm in _FIRM.items() if len(errors[kind]) >= _LEAST_FRAMES]
        firmness = max(1.0, self._agreement.foot_spin / _FIRM_SPIN, *excesses) ** -1.5 if is_last else 1.0
        weights = np.concatenate([np.full(errors[kind].size, firmness if kind in OF_FEET else 1.0) for kind in KINDS])
        weights *= min(_MOST_WEIGHT, _INDEPENDENT / max(len(here), 1))
        return Problem(here - matrix @ values, matrix, weights, folds, prior)

    def _fit(self, groups: Collection[Group]) -> tuple[Array, Array, Array]:
        """With the other groups as they were given: the values, their covariance, and each fold's cost when unseen."""
        if (key := frozenset(groups)) not in self._fits:
            free = members(self._unknowns, [*groups, None])
            values = self._problem.solve(np.where(free, self._values, self._given), free)
            fits = self._problem.without_each_fold(values, free)
            covariance = self._problem.covariance(values, fits, free) + np.diag(self._floors**2)
            self._fits[key] = values, covariance, self._problem.unseen_costs(fits)
        return self._fits[key]

    def _chance(self, group: Group, groups: Collection[Group]) -> float:
        (values, covariance, _), own = self._fit(groups), members(self._unknowns, [group])
        change = (values - self._given)[own]
        return float(chi2.sf(change @ np.linalg.solve(covariance[np.ix_(own, own)], change), own.sum()))

    def gain(self, group: Group, groups: Collection[Group]) -> float:
        """The share of the disagreement on unseen data that it takes away, beside `groups`."""
        with_it, without = (self._fit(each)[2].sum() for each in ({*groups, group}, {*groups} - {group}))
        return float(1 - with_it / without) if without > 0 else 0.0

    def _clear_groups(self) -> set[Group]:
        """Drops the least clear, one at a time, since two can each explain what the other does."""
        groups = [group for group in self.groups if self._problem.slopes[:, members(self._unknowns, [group])].any()]
        while groups:
            weakest = max(groups, key=lambda group: self._chance(group, groups))
            if self._chance(weakest, groups) < _CHANCE:
                weakest = min(groups, key=lambda group: self.gain(group, groups))
                if self.gain(weakest, groups) > _LEAST_GAIN:
                    break
            groups.remove(weakest)
        return set(groups)

    def profile(self, groups: Collection[Group]) -> RobotProfile:
        pairs = zip(self._unknowns, self._fit(groups)[0], strict=True)
        return u.with_values(self._robot, {each.name: value for each, value in pairs if each.group in groups})

    def finding(self, group: Group, kept: Collection[Group], reason: str) -> Finding:
        """The uncertainty allows for every other error, whether that was kept or not."""
        values = self._fit(kept)[0] if group in kept else self._values
        sigmas = np.hypot(self._sigmas, (values - self._values) / 2)
        if group == u.LAG and {u.WIND_UP, u.PLAY} & set(kept):
            sigmas = np.hypot(sigmas, _GEARS_LAG)
        return u.finding(group, self._unknowns, values, sigmas, group in kept, reason)

    def disagreement(self, groups: Collection[Group]) -> float:
        """On unseen data, as a share of that of the given profile."""
        before = self._fit(())[2].sum()
        return float(self._fit(groups)[2].sum() / before) if before > 0 else 1.0
