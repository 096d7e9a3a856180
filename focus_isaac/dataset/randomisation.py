"""Domain randomisation: the ranges, and what one episode draws from them."""

from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field, NonNegativeFloat

from focus_isaac.settings import Settings


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= bounds[0] <= bounds[1]:
        raise ValueError("a range is [low, high], with 0 <= low <= high")
    return bounds


Range = Annotated[tuple[float, float], AfterValidator(_ordered)]


class PhysicalParameters(Settings):
    """One episode's robot and floor. Lists follow the simulated joints; link i + 1 is the child of joint i."""

    friction: float
    restitution: float
    link_mass_scale: list[float]
    torso_added_mass: float  # kg
    torso_com_offset: list[float]  # m
    stiffness_scale: list[float]
    damping_scale: list[float]
    armature_scale: list[float]
    joint_offset: list[float]  # rad, between the commanded and the actual zero


class PhysicsRandomisation(Settings):
    """All draws are uniform. A single number `x` stands for the range [-x, x]."""

    friction: Range = (0.4, 1.2)
    restitution: Range = (0.0, 0.2)
    link_mass_scale: Range = (0.9, 1.1)
    torso_added_mass: NonNegativeFloat = 1.5  # kg
    torso_com_offset: tuple[float, float, float] = (0.025, 0.03, 0.03)  # m
    stiffness_scale: Range = (0.9, 1.1)
    damping_scale: Range = (0.9, 1.1)
    armature_scale: Range = (0.8, 1.2)
    joint_offset: NonNegativeFloat = 0.01  # rad
    start_position: tuple[float, float, float] = (0.05, 0.05, 0.01)  # m
    start_rotation: tuple[float, float, float] = (0.05, 0.05, 0.2)  # rad
    start_velocity: tuple[float, float, float] = (0.2, 0.2, 0.1)  # m/s
    start_joint_pos: NonNegativeFloat = 0.05  # rad
    push_interval: Range = (2.0, 5.0)  # s
    push_velocity: tuple[float, float, float] = (0.4, 0.4, 0.1)  # m/s that the impulse gives the whole robot
    push_duration: float = Field(default=0.1, ge=0.02)  # s

    def draw(self, rng: np.random.Generator, joints: int) -> PhysicalParameters:
        return PhysicalParameters(
            # Steps of 0.01 keep the count of distinct materials under PhysX's limit.
            friction=round(rng.uniform(*self.friction), 2),
            restitution=round(rng.uniform(*self.restitution), 1),
            link_mass_scale=rng.uniform(*self.link_mass_scale, joints + 1).tolist(),
            torso_added_mass=rng.uniform(-1, 1) * self.torso_added_mass,
            torso_com_offset=(rng.uniform(-1, 1, 3) * self.torso_com_offset).tolist(),
            stiffness_scale=rng.uniform(*self.stiffness_scale, joints).tolist(),
            damping_scale=rng.uniform(*self.damping_scale, joints).tolist(),
            armature_scale=rng.uniform(*self.armature_scale, joints).tolist(),
            joint_offset=(rng.uniform(-1, 1, joints) * self.joint_offset).tolist(),
        )
