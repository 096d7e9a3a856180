"""The errors that some real robots have and others do not: in the gears, the calibration, the timing and the IMU."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, field_validator
from scipy.signal import butter
from scipy.spatial.transform import Rotation

from focus_isaac.conventions import RATE, Array
from focus_isaac.dataset._series import delayed, low_passed
from focus_isaac.dataset.randomisation import Range
from focus_isaac.dataset.schema import PHYSICS_STEPS
from focus_isaac.settings import Settings

Accelerometer = Literal["averaged", "filtered", "sampled"]

_PHYSICS_RATE = RATE * PHYSICS_STEPS
_GEAR_TIME = 0.01  # s; a rotor's inertia keeps the gears from following each jump of the drive's torque
_SEATING_TORQUE = 1.0  # N m, which takes up most of the play
_CLOSEST_STAMPS = 0.05  # of a frame's period


class SensorFaults(Settings):
    """Sizes at severity 1. Each episode draws a `chance`, has each fault with that chance, and draws its `severity`."""

    chance: Range = (1.0, 1.0)
    severity: Range = (1.0, 1.0)
    # Encoders are on the motors' side of the gears. Each joint has from half of these to all.
    wind_up: NonNegativeFloat = 0.0  # rad / (N m)
    gear_play: NonNegativeFloat = 0.0  # rad, each way
    ankle_play: NonNegativeFloat = 0.0  # rad, each way, in the linkages below the knee
    # Standard deviations, for each joint or axis.
    joint_zero: NonNegativeFloat = 0.0  # rad
    ankle_zero: NonNegativeFloat = 0.0  # rad, below the knee
    joint_vel_bias: NonNegativeFloat = 0.0  # rad/s
    imu_turn: NonNegativeFloat = 0.0  # rad, of its mounting
    acc_bias: NonNegativeFloat = 0.0  # m/s^2
    gyro_bias: NonNegativeFloat = 0.0  # rad/s
    heading_drift: NonNegativeFloat = 0.0  # rad/s, of the attitude
    # Timing.
    joint_lag: NonNegativeFloat = 0.0  # s, by which the joints lag the IMU, or lead it
    stamp_jitter: float = Field(default=0.0, ge=0.0, le=0.5)  # a stamp's mean lateness, as a share of the period
    accelerometer: tuple[Accelerometer, ...] = Field(default=("averaged",), min_length=1)  # one is drawn
    acc_cutoff: Range = (15.0, 60.0)  # Hz, of a filtered one

    @field_validator("chance")
    @classmethod
    def _check_chance(cls, bounds: tuple[float, float]) -> tuple[float, float]:
        if bounds[1] > 1:
            raise ValueError("a chance is at most 1")
        return bounds

    @field_validator("acc_cutoff")
    @classmethod
    def _check_cutoff(cls, bounds: tuple[float, float]) -> tuple[float, float]:
        if bounds[0] == 0 or bounds[1] >= _PHYSICS_RATE / 2:
            raise ValueError(f"a cutoff is above 0 and below {_PHYSICS_RATE / 2:g} Hz, half the rate of the physics")
        return bounds

    @property
    def needs_acc_steps(self) -> bool:
        return set(self.accelerometer) != {"averaged"}

    def draw(self, rng: np.random.Generator, is_ankle: Sequence[bool]) -> dict[str, Any]:
        """One episode's faults. Those of the joints follow `is_ankle`."""
        chance, ankles, joints = rng.uniform(*self.chance), np.array(is_ankle), len(is_ankle)

        def size(greatest: float) -> float:
            return greatest * rng.uniform(*self.severity) * (rng.random() < chance)

        def each_joint(greatest: float) -> Array:
            return size(greatest) * rng.uniform(0.5, 1.0, joints)

        kind = str(rng.choice(self.accelerometer))
        return {
            "wind_up": each_joint(self.wind_up),
            "play": each_joint(self.gear_play) + each_joint(self.ankle_play) * ankles,
            "joint_zero": rng.normal(0, size(self.joint_zero), joints)
            + rng.normal(0, size(self.ankle_zero), joints) * ankles,
            "joint_vel_bias": rng.normal(0, size(self.joint_vel_bias), joints),
            "imu_turn": rng.normal(0, size(self.imu_turn), 3),
            "acc_bias": rng.normal(0, size(self.acc_bias), 3),
            "gyro_bias": rng.normal(0, size(self.gyro_bias), 3),
            "heading_drift": rng.normal(0, size(self.heading_drift)),
            "joint_lag": size(self.joint_lag) * rng.choice([-1, 1]),
            "stamp_jitter": size(self.stamp_jitter),
            "accelerometer": kind if rng.random() < chance else "averaged",
            "acc_cutoff": rng.uniform(*self.acc_cutoff),
        }


def faulty_imu(
    clean: dict[str, Array], acc_steps: Array | None, drawn: dict[str, Any], rate: float
) -> dict[str, Array]:
    turn, t = Rotation.from_rotvec(drawn["imu_turn"]), np.arange(len(clean["acc"])) / rate
    drift = Rotation.from_rotvec(np.outer(t, [0.0, 0.0, drawn["heading_drift"]]))
    return {
        "acc": _accelerometer(clean["acc"], acc_steps, drawn) @ turn.as_matrix() + drawn["acc_bias"],
        "gyro": clean["gyro"] @ turn.as_matrix() + drawn["gyro_bias"],
        "quat": (drift * Rotation.from_quat(clean["quat"]) * turn).as_quat(),
    }


def _accelerometer(mean: Array, steps: Array | None, drawn: dict[str, Any]) -> Array:
    if steps is None or drawn["accelerometer"] == "averaged":
        return mean
    steps = steps.reshape(-1, 3)
    if drawn["accelerometer"] == "filtered":
        steps = low_passed(steps, *butter(2, drawn["acc_cutoff"], fs=_PHYSICS_RATE))
    return steps.reshape(len(mean), -1, 3)[:, -1]


def faulty_joints(clean: dict[str, Array], drawn: dict[str, Any], rate: float) -> dict[str, Array]:
    """A motor leads its joint by wind_up * torque + play * sign(torque), and reports the speed of that too."""
    keep = np.exp(-1 / (rate * _GEAR_TIME))
    torque = low_passed(clean["joint_effort"], np.array([1 - keep]), np.array([1, -keep]))
    lead = drawn["wind_up"] * torque + drawn["play"] * np.tanh(torque / _SEATING_TORQUE)
    lead_speed = np.diff(lead, axis=0, prepend=lead[:1]) * rate
    joints = {
        "joint_pos": clean["joint_pos"] + lead + drawn["joint_zero"],
        "joint_vel": clean["joint_vel"] + lead_speed + drawn["joint_vel_bias"],
        "joint_effort": clean["joint_effort"],
    }
    return {group: delayed(values, drawn["joint_lag"] * rate) for group, values in joints.items()}


def late_stamps(frames: int, jitter: float, rate: float, rng: np.random.Generator) -> Array:
    """Samples are taken evenly and stamped on arrival, in order. The clock starts with the first."""
    number, lateness = np.arange(frames), rng.exponential(jitter, frames)
    lateness[0] = 0.0
    made_up = (1 - _CLOSEST_STAMPS) * number  # the most lateness that a queue has worked off by each frame
    return (number + (np.maximum.accumulate(lateness + made_up) - made_up)) / rate
