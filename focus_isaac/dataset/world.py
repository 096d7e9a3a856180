"""The simulated world that a robot is put in."""

from typing import Literal

from focus_isaac.dataset.events import EventRanges
from focus_isaac.dataset.ground import GroundRanges
from focus_isaac.dataset.randomisation import PhysicsRandomisation
from focus_isaac.robot.feet import FootShape
from focus_isaac.settings import Settings

Physics = Literal["ovphysx", "newton", "isaacsim"]


class World(Settings):
    physics: Physics = "ovphysx"
    foot_shape: FootShape = "spheres"
    randomisation: PhysicsRandomisation = PhysicsRandomisation()
    ground: GroundRanges | None = None  # without it, one flat, rigid floor
    events: EventRanges | None = None
    body_boxes: bool = False  # the whole body collides with the ground, as falls need
