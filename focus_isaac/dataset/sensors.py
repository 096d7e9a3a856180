"""Turns the simulator's exact signals into what real sensors would report."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from focus_isaac.conventions import RATE, Array
from focus_isaac.dataset.randomisation import Range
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

    @classmethod
    def perfect(cls) -> "SensorModel":
        return cls.parse({name: 0.0 for name in cls.model_fields if name.endswith(("_noise", "_bias"))})

    def corrupt(self, clean: Signals, rng: np.random.Generator) -> tuple[Signals, dict[str, Any]]:
        """The measured signals, and the values that were drawn for this episode."""
        frames, joints = clean.joint_pos.shape
        drawn: dict[str, Any] = {
            "acc_bias": rng.normal(0, self.acc_bias, 3),
            "gyro_bias": rng.normal(0, self.gyro_bias, 3),
            "encoder_offset": rng.normal(0, self.encoder_offset, joints),
            "effort_gain": rng.normal(1, self.effort_gain_error, joints),
            "joint_delay": rng.uniform(-1, 1) * self.joint_delay,
            "noise_scale": rng.uniform(*self.noise_scale, 5),  # acc, gyro, joint position, velocity, effort
        }

        def delayed(values: Array) -> Array:
            place = np.clip(np.arange(frames) - drawn["joint_delay"] * RATE, 0, frames - 1)
            before = place.astype(int)
            return values[before] + (place - before)[:, None] * (
                values[np.minimum(before + 1, frames - 1)] - values[before]
            )

        def noisy(values: Array, sigma: float, sensor: int) -> Array:
            return values + sigma * drawn["noise_scale"][sensor] * rng.standard_normal(values.shape, np.float32)

        keep = np.exp(-1 / (RATE * self.attitude_error_time))
        kicks = rng.normal(0, self.attitude_error, (frames, 3))
        kicks[1:] *= np.sqrt(1 - keep**2)
        measured = Signals(
            acc=noisy(clean.acc + drawn["acc_bias"], self.acc_noise, 0),
            gyro=noisy(clean.gyro + drawn["gyro_bias"], self.gyro_noise, 1),
            quat=(
                Rotation.from_rotvec(lfilter([1], [1, -keep], kicks, axis=0)) * Rotation.from_quat(clean.quat)
            ).as_quat(),
            joint_pos=noisy(delayed(clean.joint_pos) + drawn["encoder_offset"], self.joint_pos_noise, 2),
            joint_vel=noisy(delayed(clean.joint_vel), self.joint_vel_noise, 3),
            joint_effort=noisy(delayed(clean.joint_effort) * drawn["effort_gain"], self.effort_noise, 4),
        )
        return measured, {name: np.round(value, 6).tolist() for name, value in drawn.items()}
