"""The order of a calibration: the sensors, the accelerometer's use, the network, and what is left in strides."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from focus_isaac.calibration import _unknowns as u
from focus_isaac.calibration._accelerometer import USELESS_WANDER, noise_at_rest, wander
from focus_isaac.calibration._evidence import Tape, gather
from focus_isaac.calibration._sensors import SensorFit
from focus_isaac.calibration._stretches import stretches_of
from focus_isaac.calibration._strides import StrideFit, Trial, fit_spread, is_better
from focus_isaac.calibration._table import Outcome
from focus_isaac.calibration._unknowns import Finding, Group, Unknown
from focus_isaac.calibration._walks import Walk
from focus_isaac.errors import LogError
from focus_isaac.estimation.methods import METHODS
from focus_isaac.estimation.odometry import Odometry
from focus_isaac.robot.calibration import Calibration
from focus_isaac.robot.profile import RobotProfile

_WORTH_A_TRIAL = 0.03  # of the disagreement, that an unclear change must take away for a reference to be asked
_LEAST_STANDING = 1.0  # s


class Calibrator:
    def __init__(self, robot: RobotProfile, method: str, walks: Sequence[Walk], tell: Callable[[str], None]) -> None:
        self._given, self._robot, self._method, self._walks = robot, robot, method, walks
        self._findings: list[Finding] = []
        self._pieces = gather(walks, Odometry.load(robot, method), tell)
        followed = [piece for piece in self._pieces if not isinstance(piece, Tape)]
        self._followed = followed if len(followed) > 1 else []  # it takes two to judge a choice
        self._trials: dict[str, Trial] = {}

    def run(self, scratch: Path | None) -> Outcome:
        """With a folder for models, it fine-tunes too."""
        disagreement = self._fit_sensors()
        self._measure_noise()
        self._choose_accelerometer()
        unseen = self._fine_tune(scratch) if scratch else None
        outcome = Outcome(self._robot, self._method, self._findings, disagreement)
        if self._pieces:
            self._fit_strides(outcome, unseen)
        sigmas = {
            each.name: float(f"{sigma:.2g}")
            for found in self._findings
            for each, sigma in zip(found.unknowns, found.sigmas, strict=True)
            if found.is_kept and each.name
        }
        own = self._robot.calibration or Calibration()
        own = own.model_copy(update={"uncertainty": own.uncertainty | sigmas})
        outcome.profile = self._robot.calibrated(own)
        return outcome

    def _helps(self, robot: RobotProfile, than: RobotProfile) -> tuple[bool, str]:
        """By the reference, which these choices were not fitted to. With the errors, in words."""
        after, before = (
            self._trials.setdefault(
                each.model_dump_json(), Trial(each, self._method, self._followed)
            ).errors_at_best_scale
            for each in (robot, than)
        )
        return is_better(after, before), f"{before.mean():.3f} to {after.mean():.3f} m"

    def _fit_sensors(self) -> float:
        lags = [walk.lag for walk in self._walks if walk.lag]
        lag = float(np.median(lags)) if lags else (self._given.calibration or Calibration()).joint_lag
        # Whatever is calibrated, the best method says when a foot stands.
        stretches = stretches_of(
            [walk.log for walk in self._walks], Odometry.load(u.with_values(self._given, {"joint_lag": lag}))
        )
        if sum(stretch.stands.any(axis=1).mean() * np.ptp(stretch.log.t) for stretch in stretches) < _LEAST_STANDING:
            raise LogError("the logs have no few seconds in which the robot is on its feet and its sensors are healthy")
        fit = SensorFit(self._given, stretches, lag)
        kept, reasons = fit.clear | ({u.LAG} if lags else set()), dict[Group, str]()
        for group in fit.groups if self._followed else ():
            if group in kept or fit.gain(group, kept) > _WORTH_A_TRIAL:
                helps, errors = self._helps(fit.profile(kept ^ {group}), fit.profile(kept))
                if helps:
                    reasons[group] = f"the track's error falls {'without it ' * (group in kept)}from {errors}"
                    kept ^= {group}
        for group in fit.groups:
            usual = f"unseen disagreement {-fit.gain(group, kept):+.0%}" if group in kept else "no clear change"
            self._findings.append(fit.finding(group, kept, reasons.get(group, usual)))
        self._robot = fit.profile(kept)
        return fit.disagreement(kept)

    def _measure_noise(self) -> None:
        noises = noise_at_rest([walk.log for walk in self._walks])
        labels = {"gyro_noise": "gyro, rad/s", "acc_noise": "accelerometer, m/s2"}
        unknowns = tuple(Unknown(name, label, u.NOISE, np.inf) for name, label in labels.items())
        values, sigmas = np.array([noises.get(name, (0.0, np.inf)) for name in labels]).T
        self._findings.append(Finding(u.NOISE, unknowns, values, sigmas, bool(noises), "for the record"))
        self._robot = u.with_values(self._robot, {name: value for name, (value, _) in noises.items()})

    def _choose_accelerometer(self) -> None:
        if METHODS[self._method].needs_acc:
            return
        if (measured := wander([walk.log_for(self._robot) for walk in self._walks], self._robot)) is None:
            return
        name, is_useless = f"methods.{self._method}.uses_accelerometer", measured[0] > USELESS_WANDER
        uses = (self._robot.calibration or Calibration()).of_method(self._method).uses_accelerometer
        with_it, without = (u.with_values(self._robot, {name: each}) for each in (True, False))
        if self._followed:
            helps, errors = self._helps(without, with_it)
            drops = helps and measured[0] > USELESS_WANDER / 3  # a good one also carries the track through flights
            reason = f"without it, the track's error goes from {errors}"
        else:
            drops = is_useless or not uses
            reason = "unchecked: one so noisy earns nothing in simulation" if drops else "it is good enough to use"
        self._robot = without if drops else self._robot if uses else with_it
        value, sigma = np.array(measured)[:, None]
        unknown = Unknown("", "it strays in a second by", u.WANDER, np.inf)
        self._findings.append(Finding(u.WANDER, (unknown,), value, sigma, drops, reason))

    def _fine_tune(self, scratch: Path) -> set[int] | None:
        """Returns the folds that a network which is kept has not seen."""
        from focus_isaac.calibration._tuning import tuned_networks

        start, unseen = self._robot, None
        for tuned in tuned_networks(Trial(start, self._method, self._followed), self._walks, scratch):
            robot = u.with_values(start, {f"methods.{self._method}.model": str(tuned.model)})
            helps, reason = False, tuned.note
            if pieces := [piece for piece in self._followed if piece.fold in tuned.unseen_folds]:
                after, before = (Trial(r, self._method, pieces).errors_at_best_scale for r in (robot, self._robot))
                helps, reason = is_better(after, before), f"unseen error {before.mean():.3f} to {after.mean():.3f} m"
            if helps:
                self._robot, unseen = robot, tuned.unseen_folds
                self._findings[:] = [replace(f, is_kept=f.is_kept and f.group not in u.TUNINGS) for f in self._findings]
            self._findings.append(Finding(tuned.group, (), np.empty(0), np.empty(0), helps, reason))
        return unseen

    def _fit_strides(self, outcome: Outcome, unseen_folds: set[int] | None) -> None:
        trial = Trial(self._robot, self._method, self._pieces)
        fit = StrideFit(trial, has_torques=all(piece.walk.log.joint_effort is not None for piece in self._pieces))
        for found in map(fit.finding, fit.groups):
            if found.is_kept or found.group != u.WIND_UP:  # else the logs' own finding stands
                self._findings[:] = [*(other for other in self._findings if other.group != found.group), found]
        self._robot, points = fit.profile, fit.unseen_points
        unknown = np.array([np.inf])
        spread = fit_spread(trial, points) or Finding(
            u.SPREAD, (Unknown("", "", u.SPREAD, 1.0),), unknown, unknown, False, ""
        )
        self._findings.append(spread)
        if spread.is_kept:
            self._robot = u.with_values(self._robot, {spread.unknowns[0].name: spread.values[0]})
        compared = zip(self._pieces, Trial(self._given, self._method, self._pieces).points, points, strict=True)
        outcome.compared = [each for each in compared if unseen_folds is None or each[0].fold in unseen_folds]
        outcome.is_checked = fit.is_checked
