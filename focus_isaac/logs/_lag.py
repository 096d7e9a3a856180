"""The lag of a log's joints behind its IMU: measures it, and takes it out."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from focus_isaac.conventions import LONGEST_STEP, Array
from focus_isaac.logs._fit import Fit, Smoothed, is_clear
from focus_isaac.logs._stamps import unbroken_clock
from focus_isaac.logs._streams import JOINT_SIGNALS
from focus_isaac.logs._wiring import Rewiring
from focus_isaac.logs.log import Log
from focus_isaac.robot.calibration import LONGEST_LAG
from focus_isaac.robot.profile import RobotProfile

_COARSE, _FINE = 0.025, 0.008  # s
_LEAST_LAG, _LEAST_SHARE = 0.003, 0.3  # s, and of a step: the way in which samples are averaged can give that much
# Shares of the misfit. Gears that wind up and feet that sink delay some motions and not others, which blurs the best
# lag; taking such a lag out does harm.
_SHARP_RISE, _LARGE_GAIN = 0.02, 0.07


class Lag(NamedTuple):
    seconds: float = 0.0  # zero if none shows clearly
    is_sure: bool = False


def measure_lag(smoothed: Smoothed, rewiring: Rewiring, fit: Fit) -> Lag:
    def misfit(lag: float) -> Array:
        return fit.spin_misfit(rewiring(smoothed.sampled(lag)))[smoothed.telling]

    def best_of(lags: Array) -> tuple[int, Array]:
        means = np.array([misfit(lag).mean() for lag in lags])
        return int(means.argmin()), means

    coarse = np.arange(-LONGEST_LAG, LONGEST_LAG + 1e-6, _COARSE)
    fine = coarse[best_of(coarse)[0]] + _FINE * np.arange(-3, 4)
    at, means = best_of(fine)
    if not 0 < at < len(fine) - 1:
        return Lag()
    before, least, after = means[at - 1 : at + 2]
    rise = (before + after) / 2 - least
    lag = round(float(fine[at] + _FINE * (before - after) / (4 * rise + 1e-12)), 3)
    gains = misfit(0.0) - misfit(lag)
    if abs(lag) < max(_LEAST_LAG, _LEAST_SHARE * smoothed.step) or not is_clear(gains, least=_SHARP_RISE * least):
        return Lag()
    return Lag(lag, bool(rise > _SHARP_RISE * least or gains.mean() > _LARGE_GAIN * least))


def as_calibrated(log: Log, robot: RobotProfile) -> Log:
    """The estimator takes out the profile's own lag, so the checks look only for what is left."""
    return in_step(log, robot.calibration.joint_lag if robot.calibration else 0.0)


def in_step(log: Log, lag: float) -> Log:
    """A whole log without this lag, and without the rows that then have no joints."""
    if not lag:
        return log
    shifted, kept = without_lag(log, lag)
    return shifted[kept]


def without_lag(log: Log, lag: float) -> tuple[Log, Array]:
    """With the rows that have joints: those within the lag of an end or a gap have none. Faulty rows stay faulty."""
    clock = unbroken_clock(log.t, 2 * LONGEST_STEP + abs(lag))
    signals = {name: getattr(log, name) for name in JOINT_SIGNALS}
    sound = np.isfinite(log.t) & (np.abs(log.joint_pos) < 1e3).all(axis=1) & log.joint_pos.any(axis=1)
    sound[sound] &= np.diff(np.maximum.accumulate(clock[sound]), prepend=-np.inf) > 1e-9
    if sound.sum() < 2:
        return log, np.ones(len(log), dtype=bool)
    known = clock[sound]
    wanted = known + lag
    after = np.searchsorted(known, wanted - 1e-6).clip(1, len(known) - 1)
    covered = (wanted > known[0] - 1e-6) & (wanted < known[-1] + 1e-6)
    kept = ~sound
    kept[sound] = covered & (known[after] - known[after - 1] <= LONGEST_STEP)
    shifted = {name: values.copy() for name, values in signals.items() if values is not None}
    for values in shifted.values():
        own = values[sound]
        finite = np.isfinite(own).all(axis=1)
        if finite.sum() > 1:
            moved = PchipInterpolator(known[finite], own[finite])(wanted.clip(*known[finite][[0, -1]]))
            values[sound] = np.where(finite[:, None], moved, own)
    return replace(log, **shifted), kept
