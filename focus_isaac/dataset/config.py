"""Everything that decides a recording's data."""

from typing import Any, Literal

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, model_validator
from typing_extensions import Self

from focus_isaac.dataset.events import EventRanges
from focus_isaac.dataset.ground import GroundRanges
from focus_isaac.dataset.randomisation import PhysicsRandomisation
from focus_isaac.dataset.sensors import SensorModel
from focus_isaac.dataset.world import Physics
from focus_isaac.robot.feet import FOOT_SHAPES, FootShape
from focus_isaac.settings import Settings, merged

Split = Literal["train", "validation", "test"]
SPLITS: tuple[Split, ...] = ("train", "validation", "test")


class RecordConfig(Settings):
    hours: PositiveFloat | None = None  # without it, every clip is played `repeats` times
    repeats: PositiveInt = 4
    seed: NonNegativeInt = 0
    rate: Literal[50, 200] = 50  # Hz: a frame for each control step, or for each physics step
    episode_seconds: float = Field(default=20.0, ge=1.0, le=600.0)
    num_envs: PositiveInt = 64  # robots in a scene, simulated together
    episodes_per_robot: PositiveInt = 2  # in a scene; more, if they are short
    split: Split | None = None  # puts every motion in this split
    physics: tuple[Physics, ...] = Field(
        default=("ovphysx",), min_length=1
    )  # shards take turns at these, and at the shapes
    foot_shapes: tuple[FootShape, ...] = Field(default=("spheres",), min_length=1)
    randomisation: PhysicsRandomisation = PhysicsRandomisation()
    sensors: SensorModel = SensorModel()
    ground: GroundRanges | None = None  # without it, one flat, rigid floor
    events: EventRanges | None = None

    @model_validator(mode="after")
    def _terrain_needs_physx(self) -> Self:
        if self.ground and "newton" in self.physics:
            raise ValueError("Newton has only the flat floor: leave it out, or put `ground: null` in a --config file")
        return self


WORLD_PRESETS: dict[str, dict[str, Any]] = {
    "paper": {},
    "clean": {"sensors": SensorModel.perfect().model_dump()},
    "hard": {
        "foot_shapes": FOOT_SHAPES,
        "randomisation": {"friction": (0.2, 1.2), "stiffness_scale": (0.8, 1.3), "damping_scale": (0.8, 1.3)},
        "sensors": {
            "noise_scale": (0.2, 2.5),
            "encoder_offset": 0.004,
            "effort_gain_error": 0.1,
            "attitude_error": 0.004,
            "joint_delay": 0.003,
        },
    },
}
WORLD_PRESETS["field"] = merged(
    WORLD_PRESETS["hard"],
    {
        "ground": {},
        "events": {},
        "sensors": {
            "faults": {
                "healthy": 0.25,
                "chance": (0.0, 1.0),  # so that every number of faults is as likely, from none to all
                "severity": (0.2, 1.0),
                "wind_up": 0.0015,
                "rotor_inertia": 0.05,
                "gear_play": 0.015,
                "ankle_play": 0.03,
                "joint_zero": 0.025,
                "ankle_zero": 0.05,
                "ankle_pair_zero": 0.07,
                "joint_vel_bias": 0.015,
                "imu_turn": 0.03,
                "acc_bias": 0.25,
                "gyro_bias": 0.006,
                "heading_drift": 0.0008,
                "tilt_error": 0.015,
                "acc_ringing": 1.2,
                "joint_lag": 0.025,
                "joint_jitter": 0.002,
                "stamp_jitter": 0.15,
                "accelerometer": ("filtered", "sampled"),
            }
        },
    },
)
