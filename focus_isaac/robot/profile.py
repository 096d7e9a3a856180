"""A robot is a profile: a YAML file that points at a URDF and names its IMU, legs and motors."""

import math
import os
import re
from importlib import metadata
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator
from typing_extensions import Self

from focus_isaac.conventions import Array
from focus_isaac.errors import RobotError
from focus_isaac.files import ASSETS, PathLike
from focus_isaac.robot._download import downloaded, is_address
from focus_isaac.robot.calibration import Calibration
from focus_isaac.settings import Settings

_ROBOT_DATA = "package://example-robot-data/"
_LONGEST_FOOT = 1.0  # m
_LONGEST_LEG = 2.0  # m


class Imu(Settings):
    """The body frame B: a frame of the URDF, and an offset from it."""

    frame: str
    position: tuple[float, float, float] = (0.0, 0.0, 0.0)
    quat: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 1.0)


class Crank(Settings):
    """A motor on the shank that tilts the foot through a rod. Metres, in the link that carries the ankle's joints."""

    pivot: tuple[float, float, float]
    axis: tuple[float, float, float]
    arm: tuple[float, float, float]  # from the pivot to the rod, with the crank at zero
    anchor: tuple[float, float, float]  # the rod's other end, in the link that the leg's last joint turns
    rod: PositiveFloat | None = None  # its length, if the joints are not at zero when the cranks are

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if max(map(abs, (*self.pivot, *self.arm, *self.anchor, self.rod or 0))) > _LONGEST_LEG:
            raise ValueError("its lengths must be in metres, and seem to be in millimetres or centimetres")
        if not np.cross(self.axis, self.arm).any():
            raise ValueError("its arm must stand out from its axis")
        return self


class Leg(Settings):
    """The foot frame (x forward, z up, above the sole's centre line) is the `foot` link's, moved by any offset."""

    foot: str
    joints: tuple[str, ...] = Field(min_length=1)
    knee: str
    position: tuple[float, float, float] | None = None
    quat: tuple[float, float, float, float] | None = None
    cranks: tuple[Crank, Crank] | None = None  # that drive the last two joints, in the order in which logs hold them

    @model_validator(mode="after")
    def _check_offset(self) -> Self:
        if self.position and max(map(abs, self.position)) > _LONGEST_LEG:
            raise ValueError("position must be in metres, and this seems to be in millimetres or centimetres")
        if self.quat and abs(math.hypot(*self.quat) - 1) > 0.01:
            raise ValueError("quat must be a unit quaternion, xyzw")
        if self.cranks and len(self.joints) < 3:
            raise ValueError("cranks need two joints below the shank")
        return self


class Sole(Settings):
    """A rectangle in the foot frame (x forward, z up), in metres. It may shrink to a line or a point.

    With no length, the foot is round, and `depth` is its radius.
    """

    depth: NonNegativeFloat
    heel: float
    toe: float
    half_width: NonNegativeFloat

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if (size := max(self.depth, -self.heel, self.toe, self.half_width)) > _LONGEST_FOOT:
            raise ValueError(f"it reaches {size:g} m, so it seems to be in millimetres or centimetres: give metres")
        if self.heel > self.toe:
            raise ValueError("the heel lies ahead of the toe: both are positions along x, so a heel is mostly negative")
        return self

    @property
    def corners(self) -> Array:
        return np.array([(x, y * self.half_width, -self.depth) for x in (self.heel, self.toe) for y in (-1, 1)])


class ContactThreshold(Settings):
    """For the threshold baseline: a foot is down while the signal is above the value, in N m or N."""

    signal: Literal["knee_torque", "ground_force"]
    value: PositiveFloat


class Motor(Settings):
    """Gains that are left out follow from the armature, the natural frequency and the damping ratio."""

    joints: str  # a regular expression
    armature: NonNegativeFloat  # kg m^2
    effort: PositiveFloat  # N m
    speed: PositiveFloat  # rad/s
    stiffness: PositiveFloat | None = None
    damping: NonNegativeFloat | None = None


class Simulation(Settings):
    joints: tuple[str, ...]
    default_pose: dict[str, float]  # regular expression -> rad
    motors: tuple[Motor, ...]
    natural_frequency: PositiveFloat = 10.0  # Hz
    damping_ratio: PositiveFloat = 2.0
    anchor: str
    tracked_bodies: tuple[str, ...]  # the root link first
    end_effectors: tuple[str, ...]
    arm_swing_joints: tuple[str, str] | None = None  # left, right
    arms: tuple[tuple[str, str, str], ...] = ()  # left, right: the links at the shoulder, elbow and wrist
    omitted_in_variants: tuple[str, ...] = ()  # regular expressions: joints that files for smaller models lack

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        for joint in self.joints:
            self._motor(joint)
        for body in (self.anchor, *self.end_effectors):
            if body not in self.tracked_bodies:
                raise ValueError(f"'{body}' is not among tracked_bodies")
        return self

    def _motor(self, joint: str) -> Motor:
        for motor in self.motors:
            if re.fullmatch(motor.joints, joint):
                return motor
        raise ValueError(f"no motor matches joint '{joint}'")

    def motor_values(self, field: str) -> Array:
        """One value for each of `joints`; NaN where the profile leaves it out."""
        return np.array([getattr(self._motor(joint), field) for joint in self.joints], dtype=float)

    @property
    def stiffness(self) -> Array:
        """kp = armature w^2, in N m/rad."""
        given = self.motor_values("stiffness")
        derived = self.motor_values("armature") * (2 * math.pi * self.natural_frequency) ** 2
        return np.where(np.isnan(given), derived, given)

    @property
    def damping(self) -> Array:
        """kd = 2 zeta kp / w, in N m s/rad."""
        given = self.motor_values("damping")
        derived = 2 * self.damping_ratio * self.stiffness / (2 * math.pi * self.natural_frequency)
        return np.where(np.isnan(given), derived, given)

    @property
    def action_scale(self) -> Array:
        """A unit action asks for a quarter of the motor's torque."""
        return 0.25 * self.motor_values("effort") / self.stiffness

    @property
    def default_joint_pos(self) -> Array:
        poses = self.default_pose.items()
        return np.array([next((q for name, q in poses if re.fullmatch(name, joint)), 0.0) for joint in self.joints])


class RobotProfile(Settings):
    format: Literal["focus-robot"] = "focus-robot"
    version: int = 2
    name: str = Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]*$")
    urdf: str | None = None
    imu: Imu
    left: Leg
    right: Leg
    trunk_joints: tuple[str, ...] = ()  # between the IMU and the hips
    sole: Sole
    threshold: ContactThreshold | None = None
    tuning: dict[str, dict[str, PositiveFloat]] = {}  # method -> parameters, as `focus eval` finds them
    calibration: Calibration | None = None  # of one real robot, as `focus calibrate` finds it
    simulation: Simulation | None = None

    @model_validator(mode="after")
    def _check_legs(self) -> Self:
        for leg in self.legs:
            if leg.knee not in leg.joints:
                raise ValueError(f"knee '{leg.knee}' is not among its leg's joints")
        if len(set(self.leg_joints)) != len(self.leg_joints):
            raise ValueError("a joint is listed twice among the legs and trunk_joints")
        return self

    @property
    def legs(self) -> tuple[Leg, Leg]:
        return self.left, self.right

    @property
    def leg_joints(self) -> tuple[str, ...]:
        """Every joint that odometry reads, in the order in which it takes them."""
        return self.left.joints + self.right.joints + self.trunk_joints

    def calibrated(self, calibration: Calibration) -> Self:
        return self.model_copy(
            update={"calibration": calibration, "version": RobotProfile.model_fields["version"].default}
        )

    def physical(self) -> dict[str, Any]:
        """What recorded data depends on: not where the URDF lies, how baselines are tuned, or how logs are read."""
        unused: dict[str, Any] = dict.fromkeys(("version", "urdf", "threshold", "tuning", "calibration"), True)
        return self.model_dump(mode="json", exclude=unused | {"left": {"cranks"}, "right": {"cranks"}})

    @property
    def sim(self) -> Simulation:
        if self.simulation is None:
            raise RobotError(f"the profile of '{self.name}' has no 'simulation' section, which this command needs")
        return self.simulation

    @property
    def urdf_path(self) -> Path:
        if self.urdf is None:
            raise RobotError(
                f"the URDF of '{self.name}' does not come with focus-isaac: "
                f"pass it with --urdf, or set {urdf_variable(self.name)}"
            )
        try:
            path = downloaded(self.urdf) if is_address(self.urdf) else resolve_package_path(self.urdf)
        except OSError as failure:
            raise RobotError(
                f"the URDF of '{self.name}' could not be downloaded ({failure}): get {self.urdf} another way, "
                f"and pass it with --urdf, or set {urdf_variable(self.name)}"
            ) from None
        if not path.is_file():
            raise RobotError(f"{path}: no such URDF file")
        return path


def urdf_variable(robot: str) -> str:
    """The environment variable that stands in for a profile's `urdf`, if that is missing or must be downloaded."""
    return "FOCUS_URDF_" + re.sub(r"\W", "_", robot).upper()


def resolve_package_path(address: str) -> Path:
    if not address.startswith(_ROBOT_DATA):
        return Path(address)
    share = metadata.distribution("example-robot-data").locate_file("cmeel.prefix/share/example-robot-data")
    return Path(str(share)) / address.removeprefix(_ROBOT_DATA)


def shipped_robots() -> list[str]:
    return sorted(path.stem for path in (ASSETS / "robots").glob("*.yaml"))


def load_robot(robot: PathLike | RobotProfile, urdf: PathLike | None = None) -> RobotProfile:
    """Load a shipped robot by name, or a profile file. A profile's own `urdf` is relative to the profile."""
    if isinstance(robot, RobotProfile):
        profile = robot
    else:
        path = ASSETS / "robots" / f"{robot}.yaml" if str(robot) in shipped_robots() else Path(robot)
        if not path.is_file():
            raise RobotError(f"unknown robot '{robot}': give one of {', '.join(shipped_robots())}, or a profile file")
        profile = RobotProfile.read(path, RobotError)
        if profile.calibration:
            profile = profile.calibrated(profile.calibration.found_in(path.parent))
        if urdf is None and profile.urdf and not profile.urdf.startswith(_ROBOT_DATA) and not is_address(profile.urdf):
            urdf = path.parent / Path(profile.urdf).expanduser()
    if urdf is None and (profile.urdf is None or is_address(profile.urdf)):
        urdf = os.environ.get(urdf_variable(profile.name)) or None
    return profile if urdf is None else profile.model_copy(update={"urdf": str(Path(urdf).resolve())})
