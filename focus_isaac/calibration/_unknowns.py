"""The numbers that a calibration can find, and how they sit in a profile."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from focus_isaac.conventions import DEGREE, Array
from focus_isaac.robot.calibration import Calibration
from focus_isaac.robot.profile import RobotProfile

_SHOWN = 0.55  # of the prior


@dataclass(frozen=True)
class Group:
    """Numbers that are kept or dropped together."""

    title: str
    unit: str
    unit_size: float  # in SI units
    wanted_motion: str  # that would show them


LAG = Group("Lag of the joints", "ms", 1e-3, "walk for 20 s or more")
TURN = Group("IMU's rotation", "deg", DEGREE, "walk on a level floor, with turns and side steps")
PLACE = Group("IMU's place", "mm", 1e-3, "with both feet planted, turn, bow and lean the body briskly")
GYRO = Group("Gyro's bias", "deg/s", DEGREE, "stand still for 10 s")
ACC = Group("Accelerometer's bias", "m/s2", 1.0, "log the accelerometer with the attitude, standing or walking")
ZEROS = Group("Joint zeros", "deg", DEGREE, "squat and lean with planted feet, in several wide and narrow stances")
WIND_UP = Group("Compliance", "mrad/Nm", 1e-3, "log the joint torques, and walk")
PLAY = Group("Play", "deg", DEGREE, "log the joint torques, and walk")
STRIDE = Group("Stride scale", "", 1.0, "give --distance for a straight walk, or a reference track")
SIDE_STEP = Group("Stride scale, sideways", "", 1.0, "side-step for some metres, with a reference track")
DRIFT = Group("Heading's drift", "deg/min", DEGREE / 60, "walk long loops with --loop, or with a reference track")
NOISE = Group("Noise at rest", "", 1.0, "stand still for 10 s")
WANDER = Group(
    "Leaving out the accelerometer", "m/s", 1.0, "log the accelerometer with the attitude, and walk for 10 s"
)
SELF_TUNING = Group("Network, tuned on FK and IMU", "", 1.0, "")
TUNING = Group("Network, tuned on the reference", "", 1.0, "")
TUNINGS = (SELF_TUNING, TUNING)
SPREAD = Group("Scale of sigma", "", 1.0, "give a reference track for a minute of walking or more")


@dataclass(frozen=True)
class Unknown:
    name: str  # its path in the `calibration` section
    label: str
    group: Group | None  # none for a number that is fitted beside the others, but not kept
    prior: float  # the standard deviation among robots, around the URDF's value
    floor: float = 0.0  # the error that more of the same data would leave


def axes(name: str, group: Group, prior: float, floor: float, labels: Sequence[str] = "xyz") -> list[Unknown]:
    return [Unknown(f"{name}.{axis}", label, group, prior, floor) for axis, label in enumerate(labels)]


def _place(content: Any, name: str) -> tuple[Any, Any]:
    """The list or mapping that holds it, and its key there. A joint's name may have dots."""
    section, _, key = name.partition(".")
    if section == "methods":
        method, _, key = key.rpartition(".")
        return content[section].setdefault(method, {}), key
    return (content[section], key if section == "joint_zeros" else int(key)) if key else (content, section)


def values_in(calibration: Calibration, unknowns: Sequence[Unknown]) -> Array:
    content = calibration.model_dump(mode="json")
    places = (_place(content, each.name) if each.group else (content, each.name) for each in unknowns)
    return np.array([holder.get(key, 0.0) if isinstance(holder, dict) else holder[key] for holder, key in places])


def with_values(robot: RobotProfile, values: Mapping[str, Any]) -> RobotProfile:
    content = (robot.calibration or Calibration()).model_dump(mode="json")
    for name, value in values.items():
        holder, key = _place(content, name)
        holder[key] = value if isinstance(value, bool | str) else round(float(value), 6)
    return robot.calibrated(Calibration.parse(content, "the fit is beyond belief"))


@dataclass(frozen=True)
class Finding:
    """One group's numbers, in SI units."""

    group: Group
    unknowns: tuple[Unknown, ...]
    values: Array
    sigmas: Array
    is_kept: bool
    reason: str

    @property
    def shown(self) -> Array:
        """Whether the data says clearly more of each than was known without it."""
        return self.sigmas < _SHOWN * np.array([each.prior for each in self.unknowns])


def members(unknowns: Sequence[Unknown], groups: Collection[Group | None]) -> Array:
    return np.array([each.group in groups for each in unknowns])


def finding(
    group: Group, unknowns: Sequence[Unknown], values: Array, sigmas: Array, is_kept: bool, reason: str
) -> Finding:
    own = members(unknowns, [group])
    return Finding(group, tuple(compress(unknowns, own)), values[own], sigmas[own], is_kept, reason)
