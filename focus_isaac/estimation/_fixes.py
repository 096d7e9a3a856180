"""Takes outside fixes of position: an extended Kalman filter over the track, its stride scales and its heading's drift.

A late fix measures the present position, less the way since. The fixes' frame may be turned any way about z, which no
linear filter can find, so the heading is first set from two fixes that lie far enough apart.
"""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from focus_isaac._records import floats
from focus_isaac.conventions import LONGEST_STEP, Array
from focus_isaac.errors import ConfigError
from focus_isaac.estimation._fused import ANGLE, DRIFT, FORWARD, MARKS, SIDEWAYS, UNKNOWNS, Fused, Mark, finish
from focus_isaac.estimation._stride import stride_of
from focus_isaac.estimation.algebra import X, Y, Z
from focus_isaac.robot.calibration import Calibration, MethodCalibration

_SCALE_SIGMA, _SIDEWAYS_SIGMA, _DRIFT_SIGMA = 0.03, 0.02, 0.0005  # at the start: of both scales, of one more, rad/s
_SCALES, _MOST_DRIFT = (0.75, 1.3), 0.02
_UNKNOWN_ANGLE = 1.5  # rad
_OWN_ODDS, _OWN_ANGLE, _OWN_DRIFT = 0.3, 0.003, 0.0002  # that the frames share a heading; to within rad, and rad/s
_FINEST = 0.003  # m: a fix that claims to be exact still has the error of its stamp
_GATE, _SLACK, _SLACK_SHARE = 5.0, 0.08, 0.15  # sigmas; and m and a share of the way, which are never wild
_BASELINE, _BASELINE_SIGMAS = 0.3, 6.0  # m, and sigmas, between the fixes that give the heading
_PERSISTENT, _PERSISTENT_TIME = 3, 2.0  # fixes and s: wild ones that agree for so long are right
_FLAG_TIME = 1.0  # s


class _Fix(NamedTuple):
    t: float
    position: Array  # two or three values
    covariance: Array
    way: Any  # the smooth track's, until then

    @property
    def variance(self) -> float:
        return float(self.covariance[X, X] + self.covariance[Y, Y]) / 2


def _level(vector: Array) -> complex:
    return complex(vector[X], vector[Y])


def _checked(t: float, position: Any, covariance: Any) -> tuple[float, Array, Array]:
    try:
        t, position, given = float(t), np.array(position, dtype=float), np.array(covariance, dtype=float)
    except (TypeError, ValueError):
        raise ConfigError("a fix's time, position and covariance must be numbers") from None
    size = position.size
    if position.shape not in ((2,), (3,)) or given.shape not in ((), (size,), (size, size)):
        raise ConfigError("a fix has 2 or 3 coordinates, and a variance, one for each coordinate, or their matrix")
    return t, position, (given + given.T) / 2 if given.ndim == 2 else np.diag(np.broadcast_to(given, size))


class Fixes:
    """The last stage of the estimator. Without fixes, it only applies the profile's calibration."""

    def __init__(self, calibration: Calibration, method: str, of_base: bool) -> None:
        self._own, self._first_stride = calibration.of_method(method), stride_of(calibration, method, of_base)
        self.reset()

    def reset(self) -> None:
        self._stride, self._held = self._first_stride.copy(), Fused.new(flagged_until=-math.inf)
        self._state, self._was_offered = self._held[0], False
        mean, p = self._mean, self._p = self._state.x, self._state.p
        mean[[FORWARD, SIDEWAYS]], p[FORWARD:DRIFT, FORWARD:DRIFT] = 1.0, _SCALE_SIGMA**2
        p[SIDEWAYS, SIDEWAYS] += _SIDEWAYS_SIGMA**2
        p[DRIFT, DRIFT] = _DRIFT_SIGMA**2
        self._state.best[:] = mean
        self._anchor: _Fix | None = None  # while the heading is not known
        self._last: _Fix | None = None
        self._first_wild: _Fix | None = None
        self._wild, self._has_height = 0, False

    def finish(self, samples: Array, smooth: Array) -> Array:
        """Calibrates the estimates in place, and returns them as the fixes correct them."""
        corrected = np.empty_like(smooth) if self._was_offered else smooth
        finish(self._stride, self._held, samples, smooth, corrected)
        return corrected

    def learned(self) -> MethodCalibration:
        own, (forward, sideways, drift) = self._own, self._state.best[FORWARD:].tolist()
        scales = {"forward_scale": own.forward_scale * forward, "sideways_scale": own.sideways_scale * sideways}
        return MethodCalibration.parse(dict(own) | scales | {"heading_drift": own.heading_drift + drift})

    def correct(self, t: float, position: Any, covariance: Any) -> bool:
        t, position, covariance = _checked(t, position, covariance)
        self._was_offered, way = True, self._way_until(t)
        is_sound = np.isfinite(position).all() and np.isfinite(covariance).all()
        accepted = bool(way is not None and is_sound and np.linalg.eigvalsh(covariance)[0] > -1e-9)
        accepted = accepted and self._take(_Fix(t, position, covariance + _FINEST**2 * np.eye(len(position)), way))
        self._state.flagged_until = -math.inf if accepted or not self._state.count else self._state.now.t + _FLAG_TIME
        return accepted

    def _way_until(self, t: float) -> Any:
        """None for a time that the trail does not cover."""
        count, now = self._state.count, floats(self._held["now"])
        marks = np.concatenate([floats(self._held["trail"][0])[np.arange(max(count - MARKS, 0), count) % MARKS], now])
        times = Mark.named(marks).t
        if not count or not times[0] - 1e-6 <= t <= times[-1] + LONGEST_STEP:
            return None
        way = Mark.named(np.array([np.interp(t, times, column) for column in marks.T])).way
        way.forward[:] += self._state.velocity * max(t - times[-1], 0.0)
        return way

    def _between(self, earlier: Any, later: Any) -> tuple[complex, complex, complex]:
        """The level way, and its parts before their scales, all in the smooth track's axes."""
        forward, sideways = _level(later.forward - earlier.forward), _level(later.sideways - earlier.sideways)
        return self._mean[FORWARD] * forward + self._mean[SIDEWAYS] * sideways, forward, sideways

    def _agree(self, earlier: _Fix, later: _Fix) -> bool:
        """Whether they are as far apart as the robot went, whatever the heading."""
        went = abs(self._between(earlier.way, later.way)[0])
        slack = _SLACK + _SLACK_SHARE * went + _GATE * math.sqrt(earlier.variance + later.variance)
        return abs(abs(_level(later.position) - _level(earlier.position)) - went) < slack

    def _take(self, fix: _Fix) -> bool:
        if self._last is None:
            self._start(fix)
        elif self._is_wild(fix):
            if self._first_wild is None or not self._agree(self._first_wild, fix):
                self._first_wild, self._wild = fix, 0
            self._wild += 1
            if self._wild < _PERSISTENT or fix.t - self._first_wild.t < _PERSISTENT_TIME - 1e-6:
                return False
            self._start(fix)  # their frame has jumped, or the robot was moved
        elif self._anchor:
            self._find_heading(self._anchor, fix)
        else:
            self._update(fix)
        self._last, self._first_wild = fix, None
        self._state.best[:] = self._mean + self._pull_to_own_heading()
        return True

    def _pull_to_own_heading(self) -> Array:
        """A few metres show a heading worse than an IMU keeps it, so it pays to notice fixes in the IMU's own frame."""
        angle = math.remainder(self._mean[ANGLE], math.tau)
        variance = self._p[ANGLE, ANGLE] + _OWN_ANGLE**2 + (_OWN_DRIFT * self._state.now.way.stepping) ** 2
        odds = _OWN_ODDS * math.sqrt(math.tau / variance) * math.exp(-(angle**2) / (2 * variance))
        return -self._p[ANGLE] * (angle / variance * odds / (1 + odds)) * (self._anchor is None)

    def _surprise(self, fix: _Fix) -> tuple[Array, Array, Array]:
        """With its Jacobian and its covariance."""
        now, size, turn = self._state.now.way, len(fix.position), cmath.exp(1j * self._mean[ANGLE])
        since, forward, sideways = (turn * part for part in self._between(fix.way, now))
        expected = self._mean[:3] - [since.real, since.imag, now.forward[Z] - fix.way.forward[Z]]
        jacobian, slopes = np.eye(size, UNKNOWNS), -np.array([1j * since, forward, sideways])
        jacobian[:2, ANGLE:DRIFT] = slopes.real, slopes.imag
        return fix.position - expected[:size], jacobian, jacobian @ self._p @ jacobian.T + fix.covariance

    def _is_wild(self, fix: _Fix) -> bool:
        assert self._last
        surprise, _, spread = self._surprise(fix)
        surprise[Z:] *= self._has_height
        slack = _SLACK + _SLACK_SHARE * abs(self._between(self._last.way, fix.way)[0])
        if self._anchor:
            spread[:2, :2] = np.trace(spread[:2, :2]) * np.eye(2)
            if not self._agree(self._last, fix):
                return True
        return bool(surprise @ np.linalg.solve(spread, surprise) > _GATE**2 and np.linalg.norm(surprise) > slack)

    def _update(self, fix: _Fix) -> None:
        if len(fix.position) > Z and not self._has_height:
            self._mean[Z] += self._surprise(fix)[0][Z]
            self._p[Z, Z], self._has_height = 1e4 * fix.covariance[Z, Z], True
        surprise, jacobian, spread = self._surprise(fix)
        if surprise @ np.linalg.solve(spread, surprise) > _GATE**2:  # a slip, which must not teach the scales
            self._p[:3, :3] += np.eye(3) * (surprise @ surprise)
            surprise, jacobian, spread = self._surprise(fix)
        gain = np.linalg.solve(spread, jacobian @ self._p).T
        kept = np.eye(UNKNOWNS) - gain @ jacobian
        self._mean += gain @ surprise
        self._p[:] = kept @ self._p @ kept.T + gain @ fix.covariance @ gain.T
        self._mean[FORWARD:DRIFT] = self._mean[FORWARD:DRIFT].clip(*_SCALES)
        self._mean[DRIFT] = self._mean[DRIFT].clip(-_MOST_DRIFT, _MOST_DRIFT)

    def _place(self, fix: _Fix, variance: float, angle_sigma: float) -> None:
        """Moves only the position, which is taken to have this variance, and then frees the heading."""
        height = self._p[Z, Z]
        self._p[:FORWARD], self._p[:, :FORWARD] = 0.0, 0.0
        self._p[:3, :3] = np.diag([variance, variance, height])
        self._update(fix)
        self._p[ANGLE, ANGLE] = angle_sigma**2

    def _start(self, fix: _Fix) -> None:
        if not self._state.started:
            self._state.started, self._mean[:3] = True, self._stride[0].position
        self._mean[:2] += self._surprise(fix)[0][:2]
        self._anchor, self._has_height = fix, False
        self._place(fix, 1e4 * fix.variance, _UNKNOWN_ANGLE)

    def _find_heading(self, anchor: _Fix, fix: _Fix) -> None:
        went, moved = self._between(anchor.way, fix.way)[0], _level(fix.position) - _level(anchor.position)
        sigma = math.sqrt(anchor.variance + fix.variance)
        if not self._agree(anchor, fix):
            self._start(fix)
        elif abs(went) < max(_BASELINE, _BASELINE_SIGMAS * sigma):
            self._place(fix, self._p[X, X] + self._p[Y, Y], _UNKNOWN_ANGLE)
        else:
            self._mean[ANGLE], self._anchor = cmath.phase(moved / went), None
            self._place(fix, 1e4 * (fix.variance + abs(went) ** 2), math.hypot(sigma / abs(went), _SCALE_SIGMA))
