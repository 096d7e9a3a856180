"""Finds a log's units and conventions from the physics of its signals, and corrects them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial.transform import Rotation

from focus_isaac.conventions import DEGREE, GRAVITY, Array
from focus_isaac.errors import LogError
from focus_isaac.logs._comparison import Reread, compare
from focus_isaac.logs._fit import Fit
from focus_isaac.logs._stamps import mean_step
from focus_isaac.logs._wiring import Rewiring
from focus_isaac.logs.log import Log
from focus_isaac.logs.options import RATE_LIMITS, TIME_UNITS, LogOptions
from focus_isaac.robot.kinematics import FootKinematics
from focus_isaac.robot.profile import RobotProfile

_SMOOTHING = 0.1  # s, before signals are compared, so that noise, lag and jitter do not count
_LEAST_RATE = 0.02  # rad/s RMS; a stiller signal shows nothing of its scale
_WORST_TILT = 0.35  # rad
_ABSENCES = {
    "acc": "it has no accelerometer, so the track rests on the legs alone",
    "joint_vel": "it has no joint velocities, so they are derived",
}


@dataclass(frozen=True)
class Corrections:
    """From the file's units and conventions to ours. A scale of None drops that signal."""

    joint_pos: float = 1.0
    joint_vel: float | None = 1.0
    joint_effort: float | None = 1.0
    joint_target: float | None = 1.0  # on top of joint_pos
    gyro: float = 1.0
    acc: float | None = 1.0
    add_gravity: bool = False
    quat: str | None = "xyzw"

    def apply(self, log: Log) -> Log:
        def scaled(values: Array | None, factor: float | None) -> Array | None:
            return None if values is None or factor is None else values * factor

        quat = None if log.quat is None or self.quat is None else _reorder(log.quat, self.quat)
        acc = scaled(log.acc, self.acc)
        if self.add_gravity and acc is not None and quat is not None:
            x, y, z, w = quat.T
            acc = acc + GRAVITY * np.column_stack([2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)])
        target = scaled(scaled(log.joint_target, self.joint_target), self.joint_pos)
        joints = scaled(log.joint_vel, self.joint_vel), scaled(log.joint_effort, self.joint_effort), target
        return Log(log.t, acc, log.gyro * self.gyro, quat, log.joint_names, log.joint_pos * self.joint_pos, *joints)


def _reorder(quat: Array, reading: str) -> Array:
    quat = np.roll(quat, -1, axis=1) if reading.startswith("wxyz") else quat
    return quat * [-1, -1, -1, 1] if reading.endswith("inverted") else quat


def seconds_per_tick(t: Array, options: LogOptions) -> float:
    """Only one unit can put the rate within the limits."""
    t = t[np.isfinite(t)]
    steps = np.diff(t)
    if len(t) < 2 or (steps < 0).mean() > 0.3 or (steps > 0).mean() < 0.1 or (step := mean_step(t)) <= 0:
        raise LogError("its times do not rise from row to row: sort it by time, or pass --rate if they are rounded")
    for unit in [TIME_UNITS[options.time_unit]] if options.time_unit else TIME_UNITS.values():
        if RATE_LIMITS[0] <= 1 / (step * unit) <= RATE_LIMITS[1]:
            return unit
    raise LogError(
        f"its samples are {step:.6g} {options.time_unit or 's, ms, us or ns'} apart, which is not a rate from 50 Hz to "
        "1 kHz: resample it, or pass --rate if its times are wrong"
    )


def _is_unit(quat: Array) -> Array:
    return np.abs(np.linalg.norm(quat, axis=1) - 1) < 0.1


def _complete(*signals: Array | None) -> Array:
    return np.all([(np.abs(values) < 1e12).all(axis=1) for values in signals if values is not None], axis=0)


def _sound(t: Array, *signals: Array | None) -> Array:
    """The rows that are complete, and later than all before them."""
    rows = _complete(t[:, None], *signals)
    rows[rows] &= np.diff(np.maximum.accumulate(t[rows]), prepend=-np.inf) > 0
    return rows


def _without_jumps(rates: Array) -> Array:
    """A heading that is reset, or a seam between two recordings, would outweigh all the real motion."""
    sizes = np.linalg.norm(rates, axis=1, keepdims=True)
    return np.where(sizes > 4 * np.quantile(sizes, 0.98), 0.0, rates)


def _slope(logged: Array, implied: Array, width: int) -> float | None:
    """How many times larger the logged rate is than the implied one, or None if there is too little motion to tell."""
    kept = _without_jumps(implied)
    logged = np.where(kept == implied, logged, 0.0)
    logged, implied = (uniform_filter1d(values - values.mean(axis=0), width, axis=0) for values in (logged, kept))
    return float((logged * implied).sum() / np.square(implied).sum()) if implied.std() > 2 * _LEAST_RATE else None


class Diagnosis:
    """Each step settles one convention, on the log as the earlier steps have corrected it."""

    def __init__(
        self,
        raw: Log,
        robot: RobotProfile,
        options: LogOptions,
        tell: Callable[[str], None],
        reread: Reread = lambda robot: None,
    ) -> None:
        self._robot, self._options, self._tell = robot, options, tell
        self._raw, self.corrections, self.faults = raw, Corrections(), list[str]()
        self._rewiring, self._fit = Rewiring(options, robot), Fit(robot)
        self._drop_empty_signals()
        self._width = max(round(_SMOOTHING / mean_step(self._raw.t)), 1)
        self._steps = uniform_filter1d(np.gradient(self._raw.t), self._width | 1)[:, None]  # without their jitter
        self._joint_units()
        self._joint_velocities()
        rewired = self._rewiring(self._log)
        feet = self._fit.feet(replace(rewired, joint_vel=np.gradient(rewired.joint_pos, axis=0) / self._steps))
        legs_up = -feet.position.mean(axis=1)
        self._legs_up = self._rewiring.turn.inv().apply(legs_up / np.linalg.norm(legs_up, axis=1, keepdims=True))
        self._attitude()
        self._accelerometer()
        self._gyro(feet)
        self.joint_lag = options.joint_lag or 0.0
        if not self.faults:
            self._wiring(reread)
        if not self.faults:
            self._accelerometer_alone()
        if self.faults and options.checks:
            raise LogError(f"{self.faults[0]}. To run it as it is, pass --no-checks")

    @property
    def _log(self) -> Log:
        return self.corrections.apply(self._raw)

    def _correct(self, message: str | None = None, **changes: object) -> None:
        self.corrections = replace(self.corrections, **changes)  # type: ignore[arg-type]
        if message:
            self._tell(message)

    def _refuse(self, message: str) -> None:
        self.faults.append(message)
        self._tell(message)

    def _drop_empty_signals(self) -> None:
        raw = self._raw
        for signal in ("acc", "quat", "joint_vel", "joint_effort", "joint_target"):
            values = getattr(raw, signal)
            if values is None or np.isnan(values).all(axis=0).any() or not np.nan_to_num(values).any():
                self._correct(_ABSENCES.get(signal), **{signal: None})
        if self._options.quat_order == "none":
            self._correct(quat=None)
        for joint, empty in zip(raw.joint_names, np.isnan(raw.joint_pos).all(axis=0), strict=True):
            if empty:
                raise LogError(f"it has no position of joint '{joint}'")
        log = self._log
        quat = None if log.quat is None else np.where(_is_unit(log.quat)[:, None], log.quat, np.nan)
        signals = log.acc, log.gyro, log.joint_pos, log.joint_vel, quat
        if _complete(log.t[:, None], *signals).sum() < max(0.5 * len(log), 2):
            raise LogError("most of its samples have missing values, or a quaternion that is not of unit length")
        self._raw = raw[_sound(log.t, *signals)]
        if len(self._raw) < 2:
            raise LogError("its times do not rise from row to row")

    def _joint_units(self) -> None:
        unit, angles, outside = self._options.joint_unit, self._raw.joint_pos, self._fit.outside
        large = np.quantile(np.abs(angles), 0.9, axis=0).max() > np.pi
        if unit == "deg" or (unit is None and large and outside(DEGREE * angles).sum() < outside(angles).sum()):
            self._correct(None if unit else "its joint angles are in degrees, and were converted", joint_pos=DEGREE)
        legs = len(self._robot.left.joints + self._robot.right.joints)  # a waist may be locked
        moving = np.ptp(angles[:, :legs], axis=0) * self.corrections.joint_pos
        if moving.min() == 0 and np.median(moving) > 0.1:
            self._refuse(f"joint '{self._raw.joint_names[moving.argmin()]}' never changes while the others move")

    def _wiring(self, reread: Reread) -> None:
        def in_our_units(robot: RobotProfile) -> Log | None:
            raw = reread(robot)
            if raw is None or not len(raw := raw[_sound(raw.t, raw.joint_pos)]):
                return None
            return replace(raw, joint_pos=raw.joint_pos * self.corrections.joint_pos)

        verdict = compare(self._log, self._robot, self._options, in_our_units)
        self.joint_lag = verdict.joint_lag
        for notice in verdict.notices:
            self._tell(notice)
        if verdict.fault:
            self._refuse(verdict.fault)

    def _joint_velocities(self) -> None:
        if self.corrections.joint_vel is None or self._raw.joint_vel is None:
            return
        slope = _slope(self._raw.joint_vel, np.gradient(self._log.joint_pos, axis=0) / self._steps, self._width)
        if slope is None:
            self._correct(joint_vel=self.corrections.joint_pos)
        elif 0.6 < slope * DEGREE < 1.5:
            self._correct("its joint velocities are in degrees a second, and were converted", joint_vel=DEGREE)
        elif not 0.6 < slope < 1.5:
            self._refuse(
                f"its joint velocities are {slope:.3g} times the change of its angles: "
                "check its times, --time-unit and --rate"
            )

    def _turn_rate(self, quat: Array) -> Array:
        rotation = Rotation.from_quat(quat)
        rates = (rotation[:-1].inv() * rotation[1:]).as_rotvec()
        return (np.vstack([rates[:1], rates]) + np.vstack([rates, rates[-1:]])) / (2 * self._steps)

    def _attitude(self) -> None:
        """The right reading turns as the gyro does, and has the accelerometer or the legs pointing up."""
        quat = self._raw.quat
        if self.corrections.quat is None or quat is None:
            return
        gyro = uniform_filter1d(self._raw.gyro - self._raw.gyro.mean(axis=0), self._width, axis=0)
        if not np.ptp(np.abs(quat), axis=0).any() and gyro.std() > _LEAST_RATE:
            self._correct("its attitude never changes while the gyro moves, so it was ignored", quat=None)
            return

        ups = [self._legs_up]
        if self.corrections.acc and self._raw.acc is not None:
            force = uniform_filter1d(self._raw.acc, 5 * self._width, axis=0)
            ups.append(force / (np.linalg.norm(force, axis=1, keepdims=True) + 1e-9))

        def misfits(reading: str) -> tuple[float, float]:
            ordered = _reorder(quat, reading)
            tilt = min(np.median(np.arccos(Rotation.from_quat(ordered).apply(up)[:, 2].clip(-1, 1))) for up in ups)
            turn = uniform_filter1d(_without_jumps(self._turn_rate(ordered)), self._width, axis=0)
            turn -= turn.mean(axis=0)
            moving = min(turn.std(), gyro.std()) > _LEAST_RATE
            return max(tilt - _WORST_TILT, 0.0), 1 - (turn * gyro).mean() / (turn.std() * gyro.std()) if moving else 0.0

        stated = self._options.quat_order or "xyzw"
        readings = [stated] if self._options.quat_order else ["xyzw", "wxyz", "xyzw inverted", "wxyz inverted"]
        misfit = {reading: sum(misfits(reading)) for reading in readings}
        best = min(misfit, key=misfit.__getitem__)
        if best != stated and misfit[best] < min(0.3, misfit[stated] - 0.1):
            meaning = best.replace(" inverted", ", world to IMU")
            self._correct(f"its quaternions are really {meaning}, and were converted", quat=best)
            return
        self._correct(quat=stated)
        # With no accelerometer, a tilt may be a robot that lies, or a turned IMU.
        if (misfit[stated] if len(ups) > 1 else misfits(stated)[1]) > 0.6:
            advice = "ignore the attitude with --quat-order none" if len(ups) > 1 else "check their axes and order"
            self._refuse(f"its attitude disagrees with the rest of its IMU: {advice}")

    def _accelerometer(self) -> None:
        """Over a while, specific force averages to gravity."""
        log, unit = self._log, self._options.acc_unit
        if log.acc is None:
            if log.quat is None:
                raise LogError("it has neither an accelerometer nor an attitude, so nothing tells which way is up")
            return
        if log.quat is None:
            upwards = size = float(np.median(np.linalg.norm(uniform_filter1d(log.acc, 10 * self._width, 0), axis=1)))
        else:
            mean = np.median(
                uniform_filter1d(Rotation.from_quat(log.quat).apply(log.acc), 10 * self._width, axis=0), axis=0
            )
            upwards, size = float(mean[2]), float(np.linalg.norm(mean))
        if unit == "g" or (unit is None and 0.75 < upwards < 1.25):
            self._correct(None if unit else "its acceleration is in g, and was converted", acc=GRAVITY)
            upwards, size = upwards * GRAVITY, size * GRAVITY
        if size < 0.6 or (unit and size < 2.0):
            if log.quat is None:
                raise LogError(
                    "its acceleration has no gravity in it, and it has no attitude to restore that: "
                    "log the raw accelerometer"
                )
            self._correct("its acceleration has no gravity in it, which was added from the attitude", add_gravity=True)
        elif not 0.85 * GRAVITY < size < 1.15 * GRAVITY:
            self._refuse(f"its acceleration averages {size:.3g}, not gravity's {GRAVITY} m/s^2: check --acc-unit")
        elif upwards < 0.8 * size:
            self._refuse("its accelerometer does not point up by its attitude: check its sign and its axes")

    def _accelerometer_alone(self) -> None:
        """With no attitude, only the legs can show its sign. An IMU that is upside down has been named by now."""
        log = self._log
        if log.quat is None and log.acc is not None:
            upwards = uniform_filter1d((log.acc * self._legs_up).sum(axis=1), 10 * self._width)
            if np.quantile(upwards, 0.9) < -0.5 * GRAVITY:
                self._refuse("its accelerometer points towards its feet, and should point up: check its sign and axes")

    def _gyro(self, feet: FootKinematics) -> None:
        """Against the attitude, or else against the stiller foot, about which the body turns."""
        log, unit = self._log, self._options.gyro_unit
        if unit == "deg/s":
            self._correct(gyro=DEGREE)
        if log.quat is not None:
            slope = _slope(self._log.gyro, self._turn_rate(log.quat), self._width)
            if unit is None and slope is not None and 0.6 < slope * DEGREE < 1.5:
                self._correct("its gyro is in degrees a second, and was converted", gyro=DEGREE)
            elif slope is not None and not 0.6 < slope < 1.5:
                self._refuse(
                    f"its gyro is {slope:.3g} times the change of its attitude: check --gyro-unit and its times"
                )
            if slope is not None:
                return
        spin = uniform_filter1d(feet.angular_velocity, self._width, axis=0)
        gyro = uniform_filter1d(log.gyro, self._width, axis=0)
        fastest_foot = np.quantile(np.linalg.norm(spin, axis=2).min(axis=1), 0.9)
        if unit is None and np.quantile(np.linalg.norm(gyro, axis=1), 0.9) > 8 * fastest_foot + 0.1:
            self._correct("its gyro is in degrees a second, and was converted", gyro=DEGREE)
