"""Judges a log by whether another reading of it explains it clearly better."""

import shlex
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pinocchio as pin

from focus_isaac.conventions import RATE, Array
from focus_isaac.errors import FocusError
from focus_isaac.logs._alternatives import alternatives
from focus_isaac.logs._fit import Fit, Smoothed, is_clear, liveliest
from focus_isaac.logs._lag import Lag, measure_lag
from focus_isaac.logs._wiring import Rewiring
from focus_isaac.logs.log import Log
from focus_isaac.logs.options import Conventions, _Wiring
from focus_isaac.robot.discover import with_imu_frame
from focus_isaac.robot.kinematics import leg_model
from focus_isaac.robot.profile import RobotProfile

# Gives the same stretch of the log with another profile's joints, or None if it lacks them.
Reread = Callable[[RobotProfile], Log | None]

_LEAST_GAIN = 0.3  # of misfit: one of a standing foot's errors falls by a seventh
_ENOUGH = 8.0  # s of motion; with less, the gain must be greater
_SHORT_LAG = 0.03  # s; a longer one may be half a stride, which makes up for a wrong sign
_MOST_CHANGES = 6


@dataclass
class Verdict:
    joint_lag: float = 0.0  # s, to take out
    fault: str | None = None  # a reading that is clearly better, and how to ask for it
    notices: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Reading:
    robot: RobotProfile
    fit: Fit
    smoothed: Smoothed
    wiring: _Wiring
    lag: Lag = field(default_factory=Lag)

    def log(self) -> Log:
        return Rewiring(self.wiring, self.robot)(self.smoothed.sampled(self.lag.seconds))

    def misfit(self) -> Array:
        return self.fit.misfit(self.log())

    def doubts(self) -> list[str]:
        return self.fit.doubts(self.log(), self.smoothed)

    def with_measured_lag(self) -> "_Reading":
        return replace(self, lag=measure_lag(self.smoothed, Rewiring(self.wiring, self.robot), self.fit))


def compare(log: Log, robot: RobotProfile, stated: Conventions, reread: Reread = lambda robot: None) -> Verdict:
    """`log` is in our units, in order and complete, and wired as it was logged."""
    log = liveliest(log)
    wiring = _Wiring(**{name: getattr(stated, name) for name in _Wiring.model_fields})
    given = _Reading(robot, Fit(robot), Smoothed(log), wiring, Lag(stated.joint_lag or 0.0, True))
    best, lacking = given, dict[str, tuple[str, ...]]()
    if given.smoothed.tells_enough:
        given = given.with_measured_lag() if stated.joint_lag is None else given
        others, lacking = _other_imus(log, given, reread)
        best = _search(given, others, finds_lag=stated.joint_lag is None)

    lag = given.lag.seconds * given.lag.is_sure
    unseen = ", ".join(dict.fromkeys(joint for joints in lacking.values() for joint in joints))
    is_loose = bool(unseen) and best.fit.turns_without_the_legs(best.log(), best.smoothed.telling)
    if best is not given and not best.doubts() and not is_loose:
        return Verdict(lag, _advice(given, best, lacking.get(best.robot.name, ())))
    if beyond := given.fit.beyond_limits(given.log()):
        return Verdict(lag, f"{beyond}: check --robot, --joint-unit and --reverse-joint")
    notices = [_lag_notice(given.lag)] if given.lag.seconds and stated.joint_lag is None else []
    rival = (
        [] if best is given else [f"its IMU and legs agree poorly, and a little better if {_differences(given, best)}"]
    )
    loose = [f"its IMU turns without the legs: if it is the torso's, log {unseen} too, for --imu-frame"] * is_loose
    return Verdict(lag, notices=notices + (given.doubts() + loose or rival))


def _search(best: _Reading, other_imus: list[_Reading], finds_lag: bool) -> _Reading:
    """Takes the best single change for as long as one is clearly better."""
    robot, telling = best.robot, best.smoothed.telling
    least = _LEAST_GAIN * max(_ENOUGH * RATE / telling.sum(), 1.0) ** 0.5
    for _ in range(_MOST_CHANGES):
        rivals = [replace(best, wiring=each) for each in alternatives(best.log(), best.wiring, best.robot, best.fit)]
        if best.robot is robot and _names_no_trunk(best.wiring, robot):
            rivals += [replace(other, wiring=best.wiring, lag=best.lag) for other in other_imus]
        if abs(best.lag.seconds) > _SHORT_LAG and finds_lag:
            rivals += [replace(rival, lag=Lag()) for rival in rivals]
        misfit = best.misfit()
        gains = [(misfit - rival.misfit())[telling] for rival in rivals]
        winner = int(np.argmax([gain.mean() for gain in gains]))
        if not is_clear(gains[winner], least):
            break
        best = rivals[winner].with_measured_lag() if finds_lag else rivals[winner]
    return best


def _names_no_trunk(wiring: _Wiring, robot: RobotProfile) -> bool:
    """Only then does it hold for another IMU, which has other joints between it and the hips."""
    lists_all = len(wiring.joint_order or ()) > 1 or isinstance(wiring.relative_to, tuple)
    return not lists_all and not set(wiring.reverse_joint or ()) & set(robot.trunk_joints)


def _other_imus(log: Log, given: _Reading, reread: Reread) -> tuple[list[_Reading], dict[str, tuple[str, ...]]]:
    """With the joints that each needs and the log lacks, which are taken as zero."""
    robot, readings, lacking = given.robot, [], {}
    links = [frame.name for frame in leg_model(robot).unreduced.frames if frame.type == pin.FrameType.BODY]
    for link in (link for link in links if "imu" in link.lower() and link != robot.imu.frame):
        try:
            other = with_imu_frame(robot, link)
            fit = Fit(other)
        except FocusError:
            continue
        missing = tuple(joint for joint in other.leg_joints if joint not in robot.leg_joints)
        if missing and (full := reread(other)) is not None:
            columns = [np.interp(log.t, full.t, angles) for angles in full.joint_pos.T]
        else:
            known, lacking[other.name] = dict(zip(log.joint_names, log.joint_pos.T, strict=True)), missing
            columns = [known.get(joint, np.zeros(len(log))) for joint in other.leg_joints]
        seen = Log(log.t, log.acc, log.gyro, log.quat, other.leg_joints, np.column_stack(columns))
        readings.append(replace(given, robot=other, fit=fit, smoothed=Smoothed(seen)))
    return readings, lacking


def _lag_notice(lag: Lag) -> str:
    size = f"{abs(lag.seconds) * 1e3:.0f} ms {'behind' if lag.seconds > 0 else 'ahead of'} its IMU"
    if lag.is_sure:
        return f"its joints lag: they are {size}, which was corrected"
    return f"its joints seem about {size}, but too vaguely to correct unasked, as --joint-lag {lag.seconds:g} would"


def is_lag_notice(notice: str) -> bool:
    return notice.startswith(("its joints lag", "its joints seem about"))


def _changed(given: _Reading, best: _Reading) -> dict[str, str]:
    """Each option's new value, as a flag takes it. It is empty for one that must go."""
    values = {name: value for name, value in best.wiring if value != getattr(given.wiring, name)}
    return {
        name: value if isinstance(value, str) else ",".join(v if isinstance(v, str) else f"{v:g}" for v in value or ())
        for name, value in values.items()
    }


def _differences(given: _Reading, best: _Reading) -> str:
    meanings = {
        "joint_order": "its joints are in another order",
        "ankle_cranks": "its ankle joints hold the angles of two cranks",
        "reverse_joint": "the sign of {} is reversed",
        "relative_to": "its joint angles are relative to a default pose",
        "imu_turn": "its IMU's axes are turned by {} degrees of roll, pitch and yaw",
    }
    if best.wiring.joint_order == ("legs-swapped",):
        meanings["joint_order"] = "its left and right legs are swapped"
    found = [
        meanings[n].format(v.replace(",", ", ")) if v else f"'{n}' is left out"
        for n, v in _changed(given, best).items()
    ]
    if best.robot is not given.robot:
        found.insert(0, f"its IMU is at '{best.robot.imu.frame}', not '{given.robot.imu.frame}'")
    return " and ".join(found)


def _advice(given: _Reading, best: _Reading, lacking: tuple[str, ...]) -> str:
    changed = {name: value for name, value in _changed(given, best).items() if value}
    flags = [f"--imu-frame {shlex.quote(best.robot.imu.frame)}"] * (best.robot is not given.robot)
    flags += [f"--{name.replace('_', '-')} {shlex.quote(value)}" for name, value in changed.items()]
    steps = [f"log {', '.join(lacking)} too"] * bool(lacking)
    steps += [f"leave out --{name.replace('_', '-')}" for name in _changed(given, best).keys() - changed.keys()]
    steps += [f"pass {' '.join(flags)}"] * bool(flags)
    keys = f" (in a mapping: {', '.join(changed)})" * bool(changed)
    return f"its IMU and legs agree clearly better if {_differences(given, best)}: {', and '.join(steps)}{keys}"
