"""What a user can say about a log that the file itself does not."""

from pathlib import Path
from typing import Literal

from pydantic import Field, PositiveFloat

from focus_isaac.settings import Settings

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
RATE_LIMITS = (45.0, 1100.0)  # Hz: 50 Hz to 1 kHz, with room for a clock that is off


class Conventions(Settings):
    """What is left out is worked out from the data."""

    time_unit: Literal["s", "ms", "us", "ns"] | None = None
    rate: PositiveFloat | None = None  # Hz; replaces the timestamps with even ones
    joint_unit: Literal["rad", "deg"] | None = None
    gyro_unit: Literal["rad/s", "deg/s"] | None = None
    acc_unit: Literal["m/s2", "g"] | None = None
    quat_order: Literal["xyzw", "wxyz", "none"] | None = None  # 'none' ignores the log's attitude
    joint_lag: float | None = Field(default=None, ge=-0.5, le=0.5)  # s by which the joints are later than the IMU


class LogOptions(Conventions):
    mapping: Path | None = None
    imu_topic: str | None = None
    joint_topic: str | None = None
    checks: bool = True  # without them, a log that seems physically impossible is run all the same
