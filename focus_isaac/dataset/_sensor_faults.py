"""The errors that some real robots have and others do not: in the gears, the calibration, the timing and the IMU."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, field_validator
from scipy.signal import butter, lfilter
from scipy.spatial.transform import Rotation

from focus_isaac.conventions import GEAR_TIME, RATE, SEATING_TORQUE, Array
from focus_isaac.dataset._series import delayed, low_passed, wandering
from focus_isaac.dataset.randomisation import Range
from focus_isaac.dataset.schema import PHYSICS_STEPS
from focus_isaac.settings import Settings

Accelerometer = Literal["averaged", "filtered", "sampled"]

_PHYSICS_RATE = RATE * PHYSICS_STEPS
_IMPACT_TORQUE, _GEAR_DAMPING = 20.0, 0.2  # N m at which play counts as a spring; a share of the critical
_TILT_TIME = 2.0  # s
_RINGING_KEPT = 0.7  # of its energy, in a step of the physics
_CLOSEST_STAMPS = 0.05  # of a frame's period


class SensorFaults(Settings):
    """Sizes at severity 1. Each episode draws a `chance`, has each fault with that chance, and draws its `severity`."""

    healthy: float = Field(default=0.0, ge=0.0, le=1.0)  # the share of episodes that have no fault at all
    chance: Range = (1.0, 1.0)
    severity: Range = (1.0, 1.0)
    # Encoders are on the motors' side of the gears. Each joint has from half of these to all.
    wind_up: NonNegativeFloat = 0.0  # rad / (N m)
    gear_play: NonNegativeFloat = 0.0  # rad, each way
    ankle_play: NonNegativeFloat = 0.0  # rad, each way, in the linkages below the knee
    rotor_inertia: NonNegativeFloat = 0.0  # kg m^2, at the joint; it rings against the wind-up and play that are drawn
    # Standard deviations, for each joint or axis.
    joint_zero: NonNegativeFloat = 0.0  # rad
    ankle_zero: NonNegativeFloat = 0.0  # rad, below the knee
    ankle_pair_zero: NonNegativeFloat = 0.0  # rad, the same in both legs, which were set up the same way
    joint_vel_bias: NonNegativeFloat = 0.0  # rad/s
    imu_turn: NonNegativeFloat = 0.0  # rad, of its mounting
    acc_bias: NonNegativeFloat = 0.0  # m/s^2
    gyro_bias: NonNegativeFloat = 0.0  # rad/s
    heading_drift: NonNegativeFloat = 0.0  # rad/s, of the attitude
    tilt_error: NonNegativeFloat = 0.0  # rad, of the attitude, wandering
    acc_ringing: NonNegativeFloat = 0.0  # of the frame around the IMU, as a share of the jump that sets it off
    # Timing.
    joint_jitter: NonNegativeFloat = 0.0  # s, the standard deviation of each reading's age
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
        if self.healthy and rng.random() < self.healthy:
            chance = 0.0

        def size(greatest: float) -> float:
            return greatest * rng.uniform(*self.severity) * (rng.random() < chance)

        def each_joint(greatest: float) -> Array:
            return size(greatest) * rng.uniform(0.5, 1.0, joints)

        kind = str(rng.choice(self.accelerometer))
        drawn: dict[str, Any] = {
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
            "tilt_error": size(self.tilt_error),
            "acc_ringing": size(self.acc_ringing),
            "joint_jitter": size(self.joint_jitter),
            "rotor_inertia": self.rotor_inertia * rng.uniform(0.3, 1.0),
            "seed": rng.integers(2**31),  # of the tilt's error, the ringing and the jitter
        }
        pair = rng.normal(0, size(self.ankle_pair_zero), (ankles.sum() + 1) // 2)
        drawn["joint_zero"][ankles] += np.resize(pair, ankles.sum())
        return drawn


def faulty_imu(
    clean: dict[str, Array], acc_steps: Array | None, drawn: dict[str, Any], rate: float
) -> dict[str, Array]:
    turn, t = Rotation.from_rotvec(drawn["imu_turn"]), np.arange(len(clean["acc"])) / rate
    drift = Rotation.from_rotvec(np.outer(t, [0.0, 0.0, drawn["heading_drift"]]))
    rng = np.random.default_rng([drawn["seed"], 0])
    drift = Rotation.from_rotvec(wandering(drawn["tilt_error"], _TILT_TIME * rate, len(t), rng) * [1, 1, 0]) * drift
    return {
        "acc": _accelerometer(clean["acc"], acc_steps, drawn, rng) @ turn.as_matrix() + drawn["acc_bias"],
        "gyro": clean["gyro"] @ turn.as_matrix() + drawn["gyro_bias"],
        "quat": (drift * Rotation.from_quat(clean["quat"]) * turn).as_quat(),
    }


def _accelerometer(mean: Array, steps: Array | None, drawn: dict[str, Any], rng: np.random.Generator) -> Array:
    if steps is None or drawn["accelerometer"] == "averaged":
        return mean
    steps = steps.reshape(-1, 3)
    # The IMU shakes about its place, so its extra velocity comes back to zero. Only samples that miss some of it err.
    jumps = np.linalg.norm(np.diff(steps, axis=0, prepend=steps[:1]), axis=1)
    envelope = np.sqrt(lfilter([1 - _RINGING_KEPT], [1, -_RINGING_KEPT], jumps**2))[:, None]
    steps = steps + np.diff(drawn["acc_ringing"] * envelope * rng.standard_normal(steps.shape), axis=0, prepend=0.0)
    if drawn["accelerometer"] == "filtered":
        steps = low_passed(steps, *butter(2, drawn["acc_cutoff"], fs=_PHYSICS_RATE))
    return steps.reshape(len(mean), -1, 3)[:, -1]


def _overshoot(angles: Array, squared_times: Array, rate: float) -> Array:
    """A rotor carries on when its joint is stopped: (T^2 s^2 + 2 damping T s + 1) lead = -T^2 s^2 angle."""
    leads = np.zeros_like(angles)
    for joint in np.flatnonzero(squared_times > 0):
        k = 2 * rate * np.sqrt(squared_times[joint])  # by the bilinear transform
        second, first = k**2 * np.array([1, -2, 1]), 2 * _GEAR_DAMPING * k * np.array([1, 0, -1])
        leads[:, joint] = lfilter(-second, second + first + [1, 2, 1], angles[:, joint] - angles[0, joint])
    return leads


def faulty_joints(clean: dict[str, Array], drawn: dict[str, Any], rate: float) -> dict[str, Array]:
    """A motor leads its joint by wind_up * torque + play * sign(torque), and reports the speed of that too."""
    keep = np.exp(-1 / (rate * GEAR_TIME))
    torque = low_passed(clean["joint_effort"], np.array([1 - keep]), np.array([1, -keep]))
    lead = drawn["wind_up"] * torque + drawn["play"] * np.tanh(torque / SEATING_TORQUE)
    if drawn["rotor_inertia"]:
        softness = drawn["wind_up"] + drawn["play"] / _IMPACT_TORQUE
        lead = lead + _overshoot(clean["joint_pos"], drawn["rotor_inertia"] * softness, rate)
    lead_speed = np.diff(lead, axis=0, prepend=lead[:1]) * rate
    joints = {
        "joint_pos": clean["joint_pos"] + lead + drawn["joint_zero"],
        "joint_vel": clean["joint_vel"] + lead_speed + drawn["joint_vel_bias"],
        "joint_effort": clean["joint_effort"],
    }
    ages = np.random.default_rng([drawn["seed"], 1]).normal(drawn["joint_lag"], drawn["joint_jitter"], len(torque))
    return {group: delayed(values, ages * rate) for group, values in joints.items()}


def late_stamps(frames: int, jitter: float, rate: float, rng: np.random.Generator) -> Array:
    """Samples are taken evenly and stamped on arrival, in order. The clock starts with the first."""
    number, lateness = np.arange(frames), rng.exponential(jitter, frames)
    lateness[0] = 0.0
    made_up = (1 - _CLOSEST_STAMPS) * number  # the most lateness that a queue has worked off by each frame
    return (number + (np.maximum.accumulate(lateness + made_up) - made_up)) / rate
