"""Turns the simulator's exact signals into what real sensors would report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat
from scipy.spatial.transform import Rotation

from focus_isaac.conventions import RATE, Array
from focus_isaac.dataset._sensor_faults import SensorFaults, faulty_imu, faulty_joints, late_stamps
from focus_isaac.dataset._series import delayed, wandering
from focus_isaac.dataset.randomisation import Range
from focus_isaac.dataset.schema import MEASURED_GROUPS
from focus_isaac.robot.profile import RobotProfile
from focus_isaac.settings import Settings


@dataclass(frozen=True)
class Signals:
    acc: Array
    gyro: Array
    quat: Array
    joint_pos: Array
    joint_vel: Array
    joint_effort: Array


class SensorModel(Settings):
    """Standard deviations: of white noise on each sample, and of errors that are drawn once an episode."""

    acc_noise: NonNegativeFloat = 0.05  # m/s^2
    acc_bias: NonNegativeFloat = 0.04
    gyro_noise: NonNegativeFloat = 0.005  # rad/s
    gyro_bias: NonNegativeFloat = 0.002
    joint_pos_noise: NonNegativeFloat = 0.0005  # rad
    joint_vel_noise: NonNegativeFloat = 0.03  # rad/s
    effort_noise: NonNegativeFloat = 0.3  # N m
    noise_scale: Range = (1.0, 1.0)  # drawn for each sensor and episode; multiplies its white noise
    encoder_offset: NonNegativeFloat = 0.0  # rad
    effort_gain_error: NonNegativeFloat = 0.0  # a share of the torque
    attitude_error: NonNegativeFloat = 0.0  # rad, about each axis, wandering
    attitude_error_time: PositiveFloat = 5.0  # s
    joint_delay: NonNegativeFloat = 0.0  # s, the most by which the encoders lag the IMU, or lead it
    faults: SensorFaults = SensorFaults()  # on top of the above, in some episodes

    @classmethod
    def perfect(cls) -> "SensorModel":
        return cls.parse({name: 0.0 for name in cls.model_fields if name.endswith(("_noise", "_bias"))})

    def measure(
        self, groups: Mapping[str, Array], robot: RobotProfile, rate: float, rng: np.random.Generator
    ) -> tuple[dict[str, Array], dict[str, Any]]:
        """From an episode's clean groups, over all the simulated joints: its measured groups, and what was drawn."""
        clean = Signals(**{group: groups[f"clean_{group}"] for group in MEASURED_GROUPS})
        ankles = {joint for leg in robot.legs for joint in leg.joints[leg.joints.index(leg.knee) + 1 :]}
        is_ankle = [joint in ankles for joint in robot.sim.joints]
        measured, drawn = self.corrupt(clean, rng, rate, groups.get("clean_acc_steps"), is_ankle)
        jitter = drawn["faults"]["stamp_jitter"] if "faults" in drawn else 0.0
        return vars(measured) | {"stamp": late_stamps(len(clean.acc), jitter, rate, rng)}, drawn

    def corrupt(
        self,
        clean: Signals,
        rng: np.random.Generator,
        rate: float = RATE,
        acc_steps: Array | None = None,
        is_ankle: Sequence[bool] | None = None,
    ) -> tuple[Signals, dict[str, Any]]:
        """The measured signals, and the values that were drawn for this episode.

        Without `acc_steps` the accelerometer stays averaged, and without `is_ankle` no joint is an ankle.
        """
        if self.faults == SensorFaults():
            measured, drawn = self._with_noise(clean, rng, rate)
            return measured, _for_json(drawn)
        # From a stream of their own, so that a seed gives the same noise with and without them.
        faults = self.faults.draw(rng.spawn(1)[0], is_ankle or [False] * clean.joint_pos.shape[1])
        if acc_steps is None:
            faults["accelerometer"] = "averaged"
        faulty = Signals(**faulty_imu(vars(clean), acc_steps, faults, rate), **faulty_joints(vars(clean), faults, rate))
        measured, drawn = self._with_noise(faulty, rng, rate)
        return measured, _for_json(drawn) | {"faults": _for_json(faults)}

    def _with_noise(self, clean: Signals, rng: np.random.Generator, rate: float) -> tuple[Signals, dict[str, Any]]:
        frames, joints = clean.joint_pos.shape
        drawn: dict[str, Any] = {
            "acc_bias": rng.normal(0, self.acc_bias, 3),
            "gyro_bias": rng.normal(0, self.gyro_bias, 3),
            "encoder_offset": rng.normal(0, self.encoder_offset, joints),
            "effort_gain": rng.normal(1, self.effort_gain_error, joints),
            "joint_delay": rng.uniform(-1, 1) * self.joint_delay,
            "noise_scale": rng.uniform(*self.noise_scale, 5),  # acc, gyro, joint position, velocity, effort
        }

        def late(values: Array) -> Array:
            return delayed(values, drawn["joint_delay"] * rate)

        def noisy(values: Array, sigma: float, sensor: int) -> Array:
            return values + sigma * drawn["noise_scale"][sensor] * rng.standard_normal(values.shape, np.float32)

        attitude_error = wandering(self.attitude_error, rate * self.attitude_error_time, frames, rng)
        measured = Signals(
            acc=noisy(clean.acc + drawn["acc_bias"], self.acc_noise, 0),
            gyro=noisy(clean.gyro + drawn["gyro_bias"], self.gyro_noise, 1),
            quat=(Rotation.from_rotvec(attitude_error) * Rotation.from_quat(clean.quat)).as_quat(),
            joint_pos=noisy(late(clean.joint_pos) + drawn["encoder_offset"], self.joint_pos_noise, 2),
            joint_vel=noisy(late(clean.joint_vel), self.joint_vel_noise, 3),
            joint_effort=noisy(late(clean.joint_effort) * drawn["effort_gain"], self.effort_noise, 4),
        )
        return measured, drawn


def _for_json(drawn: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value if isinstance(value, str) else np.round(value, 6).tolist() for name, value in drawn.items()}
